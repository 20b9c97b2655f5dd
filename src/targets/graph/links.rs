//! Links as a request gives them: a list of objects, or a table.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use indexmap::IndexSet;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::ToSchema;

use crate::fault::{Fault, Result, Within, fault};
use crate::limits;
use crate::phrase::{nearest, quoted, unknown};
use crate::table::{Datasets, Table, TableSource};
use crate::targets::fields::read_name;

/// A list of links, or a table with a row for each and a column for each field.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum Links<L> {
    List(Vec<L>),
    Table(TableSource),
}

/// A link with one number beside its ends.
pub trait Link {
    /// The field or column of that number.
    const AMOUNT: &str;

    fn parts(&self) -> (&Value, &Value, Option<f64>);
}

/// Links with their nodes numbered in the order of first mention.
#[derive(Default)]
pub struct LinkList {
    pub names: IndexSet<String>,
    pub ends: Vec<[u32; 2]>,
    pub amounts: Vec<Option<f64>>,
    field: &'static str,
    /// The table, and its column of amounts.
    table: Option<(Arc<Table>, Option<usize>)>,
}

impl<L: Link> Links<L> {
    pub fn read(&self, datasets: &dyn Datasets) -> Result<LinkList> {
        let mut list = LinkList { field: L::AMOUNT, ..LinkList::default() };
        match self {
            Self::List(links) => {
                check_count(links.len())?;
                for (at, (from, to, amount)) in links.iter().map(L::parts).enumerate() {
                    let (from, to) =
                        (read_name(from).within("from").within(at)?, read_name(to).within("to").within(at)?);
                    list.push([from, to], amount);
                }
            }
            Self::Table(source) => list.read_table(source.open(datasets)?)?,
        }
        Ok(list)
    }
}

fn check_count(links: usize) -> Result<()> {
    match links {
        1..=limits::LINKS => Ok(()),
        _ => Err(fault!("There are {links} links. Give from 1 to {}.", limits::LINKS)),
    }
}

impl LinkList {
    fn push(&mut self, ends: [String; 2], amount: Option<f64>) {
        self.ends.push(ends.map(|name| self.names.insert_full(name).0 as u32));
        self.amounts.push(amount);
    }

    fn read_table(&mut self, table: Arc<Table>) -> Result<()> {
        check_count(table.rows())?;
        let (from, to) = (table.fixed_column("from")?, table.fixed_column("to")?);
        let amounts = table.optional_column(self.field)?;
        if let (None, Some(near)) = (amounts, nearest(self.field, table.names().iter().map(String::as_str))) {
            return Err(fault!("The table has a column {}, but none named `{}`. Rename it.", quoted(near), self.field));
        }
        for row in 0..table.rows() {
            let name = |column: usize| match table.text(row, column) {
                "" => Err(table.fault_at(row, column, "the cell is empty, but a node is needed.")),
                name => Ok(name.to_owned()),
            };
            self.push([name(from)?, name(to)?], amounts.map_or(Ok(None), |column| table.number(row, column))?);
        }
        self.table = Some((table, amounts));
        Ok(())
    }

    /// Every link's amount, each within 0..=`most`. `rule` says so in words.
    pub fn required_amounts(&self, most: f64, rule: &str) -> Result<Vec<f64>> {
        let checked = |(link, amount): (usize, &Option<f64>)| {
            let found = match *amount {
                Some(amount) if (0.0..=most).contains(&amount) => return Ok(amount),
                Some(amount) => format!("the `{}` {}", self.field, crate::phrase::figure(amount)),
                None => format!("no `{}`", self.field),
            };
            Err(self.place(link, fault!("{} has {found}. {rule}", self.describe(link))))
        };
        self.amounts.iter().enumerate().map(checked).collect()
    }

    fn place(&self, link: usize, fault: Fault) -> Fault {
        match &self.table {
            Some((table, Some(column))) => fault.at_line(table.line(link)).at_column(column + 1),
            Some((table, None)) => fault.at_line(table.line(link)),
            None => fault.within(self.field).within(link),
        }
    }

    fn describe(&self, link: usize) -> String {
        let [from, to] = self.ends[link].map(|node| self.name(node as usize));
        format!("Link {}, from {from} to {to},", link + 1)
    }

    pub fn name(&self, node: usize) -> String {
        quoted(&self.names[node])
    }

    /// A number also matches a name with the same value, such as `1.0` in a table.
    pub fn node(&self, given: &Value) -> Result<usize> {
        let name = read_name(given)?;
        let by_value = || self.names.iter().position(|known| given.is_number() && known.parse().ok() == given.as_f64());
        let not_found = || Fault::new(unknown("node", &name, self.names.iter().map(String::as_str)));
        self.names.get_index_of(&name).or_else(by_value).ok_or_else(not_found)
    }
}

impl<'de, L: Deserialize<'de>> Deserialize<'de> for Links<L> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(LinksVisitor(PhantomData))
    }
}

struct LinksVisitor<L>(PhantomData<L>);

impl<'de, L: Deserialize<'de>> Visitor<'de> for LinksVisitor<L> {
    type Value = Links<L>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(r#"a list of links, {"dataset": ID} or {"csv": TEXT}"#)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Links<L>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Links::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Links<L>, A::Error> {
        TableSource::deserialize(MapAccessDeserializer::new(fields)).map(Links::Table)
    }
}
