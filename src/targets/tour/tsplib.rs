//! The files of TSPLIB (Reinelt), of types TSP and ATSP.

use super::check_cities;
use super::distances::{Distances, Norm};
use crate::fault::{Fault, Result, fault};
use crate::limits;
use crate::linalg::Matrix;
use crate::phrase::{figure, quoted, unknown};

/// The format's own value, on which its published distances rest.
const TSPLIB_PI: f64 = 3_141_592.0 / 1e6;

/// Each with its number of coordinates.
const NORMS: [(&str, (Norm, usize)); 9] = [
    ("EUC_2D", (Norm::Rounded, 2)),
    ("EUC_3D", (Norm::Rounded, 3)),
    ("CEIL_2D", (Norm::RoundedUp, 2)),
    ("MAN_2D", (Norm::Manhattan, 2)),
    ("MAN_3D", (Norm::Manhattan, 3)),
    ("MAX_2D", (Norm::Maximum, 2)),
    ("MAX_3D", (Norm::Maximum, 3)),
    ("ATT", (Norm::PseudoEuclidean, 2)),
    ("GEO", (Norm::Geographical, 2)),
];

/// Whether the file lists the entry in this row and column, when it is read row by row.
type Lists = fn(usize, usize) -> bool;

/// A triangle by columns is the opposite one by rows.
const LAYOUTS: [(&str, Lists); 9] = [
    ("FULL_MATRIX", |_, _| true),
    ("UPPER_ROW", |row, column| row < column),
    ("LOWER_ROW", |row, column| row > column),
    ("UPPER_DIAG_ROW", |row, column| row <= column),
    ("LOWER_DIAG_ROW", |row, column| row >= column),
    ("UPPER_COL", |row, column| row > column),
    ("LOWER_COL", |row, column| row < column),
    ("UPPER_DIAG_COL", |row, column| row >= column),
    ("LOWER_DIAG_COL", |row, column| row <= column),
];

const KEYWORDS: [&str; 12] = [
    "NAME",
    "COMMENT",
    "TYPE",
    "DIMENSION",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
    "EOF",
];

/// A keyword's line, and the text from after it up to the next keyword.
#[derive(Clone, Copy)]
struct Section<'a> {
    line: usize,
    text: &'a str,
}

/// The entry of each of [`KEYWORDS`].
struct TsplibFile<'a>([Option<Section<'a>>; KEYWORDS.len()]);

pub fn read(text: &str) -> Result<Distances> {
    let file = TsplibFile::split(text.trim_start_matches('\u{feff}'))?;
    if let Some(kind) = file.get("TYPE") {
        kind.choose("problem type", &[("TSP", ()), ("ATSP", ())])?;
    }
    let dimension = file.require("DIMENSION")?;
    let not_a_count = |_| fault!("DIMENSION must be the number of cities.").at_line(dimension.line);
    let cities: usize = dimension.word().parse().map_err(not_a_count)?;
    let kinds = NORMS.iter().map(|&(name, norm)| (name, Some(norm))).chain([("EXPLICIT", None)]);
    let norm = file.require("EDGE_WEIGHT_TYPE")?.choose("distance type", &kinds.collect::<Vec<_>>())?;
    let most = if norm.is_some() { limits::CITIES } else { limits::MATRIX_STATES };
    check_cities(cities, most).map_err(|fault| fault.at_line(dimension.line))?;
    match norm {
        Some((norm, axes)) => read_points(file.require("NODE_COORD_SECTION")?, cities, axes, norm),
        None => {
            crate::heap::check_room_for(2 * cities * cities)?;
            let lists = file.require("EDGE_WEIGHT_FORMAT")?.choose("matrix layout", &LAYOUTS)?;
            read_matrix(file.require("EDGE_WEIGHT_SECTION")?, cities, lists)
        }
    }
}

impl<'a> TsplibFile<'a> {
    fn split(text: &'a str) -> Result<Self> {
        let mut entries = [None; KEYWORDS.len()];
        // The keyword whose text is being read, its line, and where that text begins.
        let (mut open, mut end) = (None, 0);
        for (line, content) in (1..).zip(text.split_inclusive('\n')) {
            end += content.len();
            let content = content.trim_start();
            if content.starts_with(char::is_alphabetic) {
                let word = content.split(|symbol: char| symbol == ':' || symbol.is_whitespace()).next().unwrap_or("");
                let keyword = find_keyword(word).map_err(|fault| fault.at_line(line))?;
                if KEYWORDS[keyword] == "EOF" {
                    break;
                }
                if entries[keyword].is_some() && KEYWORDS[keyword] != "COMMENT" {
                    return Err(fault!("{} comes twice. Remove one.", KEYWORDS[keyword]).at_line(line));
                }
                open = Some((keyword, line, end - content[word.len()..].trim_start_matches([' ', '\t', ':']).len()));
            }
            match open {
                Some((keyword, line, first)) => entries[keyword] = Some(Section { line, text: &text[first..end] }),
                None if content.is_empty() => {}
                None => return Err(fault!("A TSPLIB file begins with keywords, such as DIMENSION.").at_line(line)),
            }
        }
        Ok(Self(entries))
    }

    fn get(&self, keyword: &str) -> Option<Section<'a>> {
        self.0[KEYWORDS.iter().position(|known| *known == keyword)?]
    }

    fn require(&self, keyword: &str) -> Result<Section<'a>> {
        self.get(keyword).ok_or_else(|| fault!("The file has no {keyword}. Add it."))
    }
}

fn find_keyword(word: &str) -> Result<usize> {
    KEYWORDS.iter().position(|known| known.eq_ignore_ascii_case(word)).ok_or_else(|| match word {
        "FIXED_EDGES_SECTION" | "EDGE_DATA_SECTION" | "EDGE_DATA_FORMAT" | "TOUR_SECTION" | "CAPACITY" => {
            fault!("{word} is not supported: a tour may take any leg, and carries no load. Remove it.")
        }
        _ => Fault::new(unknown("TSPLIB keyword", word, KEYWORDS)),
    })
}

impl Section<'_> {
    fn word(&self) -> &str {
        self.text.split_whitespace().next().unwrap_or("")
    }

    fn choose<T: Copy>(&self, what: &str, known: &[(&str, T)]) -> Result<T> {
        let found = known.iter().find(|(name, _)| name.eq_ignore_ascii_case(self.word()));
        let not_found = || Fault::new(unknown(what, self.word(), known.iter().map(|(name, _)| *name)));
        found.map(|(_, value)| *value).ok_or_else(|| not_found().at_line(self.line))
    }

    /// Exactly `count` numbers, each with its line. `what` says why so many.
    fn numbers(&self, count: usize, what: &str) -> Result<impl Iterator<Item = Result<(f64, usize)>>> {
        let found = self.text.split_whitespace().count();
        if found != count {
            let fault = fault!("The section has {found} numbers, but needs {count}: {what}. Check DIMENSION.");
            return Err(fault.at_line(self.line));
        }
        let number = |word: &str, line: usize| match word.parse::<f64>() {
            Ok(number) if number.abs() <= limits::AMOUNT => Ok((number, line)),
            _ => Err(fault!(
                "Line {line}: {} is not a finite number of size at most {:e}.",
                quoted(word),
                limits::AMOUNT
            )
            .at_line(line)),
        };
        let lines = (self.line..).zip(self.text.lines());
        Ok(lines.flat_map(move |(line, text)| text.split_whitespace().map(move |word| number(word, line))))
    }
}

fn read_points(section: Section<'_>, cities: usize, axes: usize, norm: Norm) -> Result<Distances> {
    let what = format!("a number and {axes} coordinates for each of {cities} cities");
    let numbers = section.numbers(cities * (axes + 1), &what)?.collect::<Result<Vec<_>>>()?;
    let (mut points, mut is_placed) = (Matrix::zeros(cities, axes), vec![false; cities]);
    for row in numbers.chunks(axes + 1) {
        let (number, line) = row[0];
        let city = (number as usize).wrapping_sub(1);
        if number.fract() != 0.0 || is_placed.get_mut(city).is_none_or(|is_placed| std::mem::replace(is_placed, true)) {
            let fault = fault!("Line {line} is for city {}. Give each city from 1 to {cities} once.", figure(number));
            return Err(fault.at_line(line));
        }
        for (coordinate, &(value, _)) in points.row_mut(city).iter_mut().zip(&row[1..]) {
            *coordinate = if norm == Norm::Geographical { radians(value) } else { value };
        }
    }
    Ok(Distances::Points(points.into(), norm))
}

/// The digits after the point are minutes.
fn radians(degrees: f64) -> f64 {
    TSPLIB_PI * (degrees.trunc() + 5.0 * degrees.fract() / 3.0) / 180.0
}

fn read_matrix(section: Section<'_>, cities: usize, lists: Lists) -> Result<Distances> {
    let cells = (0..cities).flat_map(|row| (0..cities).map(move |column| (row, column)));
    let listed = cells.filter(|&(row, column)| lists(row, column));
    let what = format!("this layout of {cities} cities");
    let numbers = section.numbers(listed.clone().count(), &what)?;
    let mut matrix = Matrix::zeros(cities, cities);
    for ((from, to), number) in listed.zip(numbers).filter(|((from, to), _)| from != to) {
        let (distance, line) = number?;
        if distance < 0.0 {
            let fault = fault!("The distance from city {} to city {} is negative. Give 0 or more.", from + 1, to + 1);
            return Err(fault.at_line(line));
        }
        matrix[(from, to)] = distance;
        if !lists(to, from) {
            matrix[(to, from)] = distance;
        }
    }
    Ok(Distances::Table(matrix))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distance(kind: &str, from: &str, to: &str) -> f64 {
        let text = format!(
            "NAME : x\r\nDIMENSION: 2\r\nEDGE_WEIGHT_TYPE : {kind}\r\nNODE_COORD_SECTION\r\n2 {to}\r\n 1 {from}\r\nEOF"
        );
        read(&text).unwrap().between(0, 1)
    }

    #[test]
    fn distance_types_round_as_the_format_says() {
        for (kind, expected) in [("EUC_2D", 11.0), ("CEIL_2D", 12.0), ("MAN_2D", 15.0), ("MAX_2D", 10.0), ("ATT", 4.0)]
        {
            assert_eq!(distance(kind, "1 1", "6 1.1e+01"), expected, "{kind}");
        }
        assert_eq!(distance("EUC_3D", "0 0 0", "2 3 6"), 7.0);
        // A degree and a half of the equator is 166.99 km.
        assert_eq!(distance("GEO", "0 -1.00", "0 0.30"), 167.0);
    }

    #[test]
    fn every_layout_gives_the_same_matrix() {
        for (layout, numbers) in [
            ("FULL_MATRIX", "9 1 2 3 1 9 4 5\n2 4 9 6 3 5 6 9"),
            ("UPPER_ROW", "1 2 3 4 5 6"),
            ("LOWER_COL", "1 2 3 4 5 6"),
            ("LOWER_ROW", "1 2 4 3 5 6"),
            ("UPPER_COL", "1 2 4 3 5 6"),
            ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
            ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
            ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
            ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ] {
            let head = format!("TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}");
            let Ok(Distances::Table(matrix)) = read(&format!("{head}\nEDGE_WEIGHT_SECTION\n{numbers}\n")) else {
                panic!()
            };
            assert_eq!(matrix.values, [0, 1, 2, 3, 1, 0, 4, 5, 2, 4, 0, 6, 3, 5, 6, 0].map(f64::from), "{layout}");
        }
    }

    #[test]
    fn faults_name_their_line() {
        let head = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n";
        for (text, line, words) in [
            (format!("{head}2 0 1,5"), 5, "`1,5`"),
            (format!("{head}1 0 1"), 5, "city 1"),
            (head.to_owned(), 3, "needs 6"),
            (format!("{head}2 0 1\nFIXED_EDGES_SECTION"), 6, "not supported"),
            (head.replace("EUC_2D", "EUC2D"), 2, "`EUC_2D`"),
            (head.replace(": 2", ": 99999999999"), 1, "cities"),
        ] {
            let fault = read(&text).err().unwrap();
            assert!(fault.line == Some(line) && fault.detail.contains(words), "{fault}");
        }
    }
}
