//! Between the stored types and the live ones. Every field and variant is named, so a new one does not compile until
//! it is decided how files hold it, and what older files mean.

use std::sync::Arc;

use super::{v1, v2, v3};
use crate::draws::{Chunk, Packing};
use crate::fault::{Cause, Fault, Result, fault};
use crate::jobs::entry::{
    ChainUpdate, Entry, Header, ProgressReport, SamplerInfo, Segment, Status, StoppedBy, StoredFit, Termination,
};
use crate::methods::{Best, Counts, Findings};
use crate::plan::Stop;
use crate::table::Edition;
use crate::variables::{Role, Variable};

/// A live type that files hold as `Stored`, and that any such value can be read as.
pub trait Convert {
    type Stored;

    fn store(&self) -> Self::Stored;
    fn migrate(stored: Self::Stored) -> Self;
}

impl<T: Convert> Convert for Option<T> {
    type Stored = Option<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.as_ref().map(T::store)
    }

    fn migrate(stored: Self::Stored) -> Self {
        stored.map(T::migrate)
    }
}

impl<T: Convert> Convert for Vec<T> {
    type Stored = Vec<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.iter().map(T::store).collect()
    }

    fn migrate(stored: Self::Stored) -> Self {
        stored.into_iter().map(T::migrate).collect()
    }
}

/// Enums whose stored and live variants have the same names.
macro_rules! by_variant {
    ($($version:ident::$name:ident { $($variant:ident),* })*) => {$(
        impl Convert for $name {
            type Stored = $version::$name;

            fn store(&self) -> Self::Stored {
                match self { $(Self::$variant => $version::$name::$variant,)* }
            }

            fn migrate(stored: Self::Stored) -> Self {
                match stored { $($version::$name::$variant => Self::$variant,)* }
            }
        }
    )*};
}

/// Structs whose fields have the same names. Those after the semicolon are converted in turn.
macro_rules! by_field {
    ($($name:ident { $($plain:ident),*; $($nested:ident),* })*) => {$(
        impl Convert for $name {
            type Stored = v1::$name;

            fn store(&self) -> Self::Stored {
                v1::$name { $($plain: Clone::clone(&self.$plain),)* $($nested: self.$nested.store(),)* }
            }

            fn migrate(stored: Self::Stored) -> Self {
                Self { $($plain: stored.$plain,)* $($nested: Convert::migrate(stored.$nested),)* }
            }
        }
    )*};
}

by_variant! {
    v1::Role { Parameter, Transformed, Generated, Sampler }
    v1::Packing { Zero, Constant, Bits, U8, I16, I32, Real }
    v1::Status { Queued, Running, Succeeded, Failed, Cancelled }
    v1::StoppedBy { Draws, Converged, Seconds, Objective, Memory, Cancel }
    v2::Edition { First, Second }
}

by_field! {
    Variable { name, shape, is_integer, labels; role }
    Segment { from, to, is_open_ended, seconds_before; stop }
    Stop { ess, rhat, objective, seconds; }
    SamplerInfo { method, warmup, thin, maximises, has_one_state, pinned; variables }
    ProgressReport { tuned; counts, findings }
    Counts { iterations, evaluations, draws, sampled_iterations, acceptances, moves, divergences, max_depth_hits; }
    Findings { proposals; best, most_visited }
    Best { objective, standard_error, parameters; }
    Termination { error, warnings, at, seconds, conclusion; status, stopped_by }
}

impl Convert for Fault {
    type Stored = v1::Fault;

    fn store(&self) -> v1::Fault {
        let Cause { detail, pointer, line, column } = Cause::clone(self);
        v1::Fault { detail, pointer, line, column }
    }

    fn migrate(v1::Fault { detail, pointer, line, column }: v1::Fault) -> Self {
        let fault = line.into_iter().fold(Self::new(detail).under(&pointer), Self::at_line);
        column.into_iter().fold(fault, Self::at_column)
    }
}

pub fn store_header(header: &Header) -> v2::Header {
    let rest = v1::Header {
        release: header.release.clone(),
        id: header.id.clone(),
        created_at: header.created_at,
        request: header.request.clone(),
        idempotency_key: header.idempotency_key.clone(),
        datasets: header.datasets.clone(),
        name: header.name.clone(),
        seed: header.seed,
        chains: header.chains,
        keeps_warmup: header.keeps_warmup,
        optimises: header.optimises,
        variables: header.variables.store(),
        target_variables: header.target_variables.store(),
        warnings: header.warnings.clone(),
        method: header.method.clone(),
        segment: header.segment.store(),
    };
    v2::Header { chain_format: header.chain_format, edition: header.edition.store(), rest }
}

pub fn migrate_header(file_version: u32, v2::Header { chain_format, edition, rest }: v2::Header) -> Header {
    Header {
        file_version,
        release: rest.release,
        chain_format,
        edition: Edition::migrate(edition),
        id: rest.id,
        created_at: rest.created_at,
        request: rest.request,
        idempotency_key: rest.idempotency_key,
        datasets: rest.datasets,
        name: rest.name,
        seed: rest.seed,
        chains: rest.chains,
        keeps_warmup: rest.keeps_warmup,
        optimises: rest.optimises,
        variables: Vec::migrate(rest.variables),
        target_variables: Vec::migrate(rest.target_variables),
        warnings: rest.warnings,
        method: rest.method,
        segment: Segment::migrate(rest.segment),
    }
}

/// Draws, fits and saved chains are large, so they are borrowed.
pub fn store_entry(entry: &Entry) -> v3::Entry<'_> {
    match entry {
        Entry::Prepared(sampler, Some(fit)) => {
            let StoredFit { reason, bytes, defers_log_density } = &**fit;
            v3::Entry::Fitted(sampler.store(), v3::Fit { reason, bytes, defers_log_density: *defers_log_density })
        }
        other => v3::Entry::Unchanged(store_v1_entry(other)),
    }
}

pub fn migrate_entry(entry: v3::Entry<'_>) -> Result<Entry> {
    match entry {
        v3::Entry::Unchanged(entry) => migrate_v1_entry(entry),
        v3::Entry::Fitted(sampler, v3::Fit { reason, bytes, defers_log_density }) => {
            let fit = StoredFit { reason: reason.into(), bytes: bytes.into(), defers_log_density };
            Ok(Entry::Prepared(Arc::new(SamplerInfo::migrate(sampler)), Some(Arc::new(fit))))
        }
    }
}

/// Leaves the fit out.
pub fn store_v1_entry(entry: &Entry) -> v1::Entry<'_> {
    match entry {
        Entry::Started(at) => v1::Entry::Started(*at),
        Entry::Prepared(sampler, _) => v1::Entry::Prepared(sampler.store()),
        Entry::Advanced(update, seconds) => v1::Entry::Advanced(Box::new(store_update(update)), *seconds),
        Entry::Ended(termination) => v1::Entry::Ended(termination.store()),
        Entry::Extended(segment) => v1::Entry::Extended(segment.store()),
    }
}

pub fn migrate_v1_entry(entry: v1::Entry<'_>) -> Result<Entry> {
    Ok(match entry {
        v1::Entry::Started(at) => Entry::Started(at),
        v1::Entry::Prepared(sampler) => Entry::Prepared(Arc::new(SamplerInfo::migrate(sampler)), None),
        v1::Entry::Advanced(update, seconds) => Entry::Advanced(migrate_update(*update)?, seconds),
        v1::Entry::Ended(termination) => Entry::Ended(Termination::migrate(termination)),
        v1::Entry::Extended(segment) => Entry::Extended(Segment::migrate(segment)),
    })
}

fn store_update(update: &ChainUpdate) -> v1::ChainUpdate<'_> {
    v1::ChainUpdate {
        chain: update.chain,
        from: update.from,
        warmup: update.warmup.iter().map(store_chunk).collect(),
        draws: update.draws.iter().map(store_chunk).collect(),
        saved: &update.saved,
        report: update.report.store(),
        fault: update.fault.store(),
    }
}

fn migrate_update(update: v1::ChainUpdate<'_>) -> Result<ChainUpdate> {
    Ok(ChainUpdate {
        chain: update.chain,
        from: update.from,
        warmup: update.warmup.into_iter().map(migrate_chunk).collect::<Result<_>>()?,
        draws: update.draws.into_iter().map(migrate_chunk).collect::<Result<_>>()?,
        saved: update.saved.into(),
        report: Arc::new(ProgressReport::migrate(update.report)),
        fault: Option::migrate(update.fault),
    })
}

fn store_chunk(chunk: &Arc<Chunk>) -> v1::Chunk<'_> {
    let (packings, bytes) = chunk.packed();
    let packings = packings.iter().map(Packing::store).collect();
    v1::Chunk { version: v1::CHUNK_VERSION, rows: chunk.len() as u32, width: chunk.width() as u32, packings, bytes }
}

fn migrate_chunk(v1::Chunk { version, rows, width, packings, bytes }: v1::Chunk<'_>) -> Result<Arc<Chunk>> {
    let chunk = Chunk::from_packed(rows as usize, width as usize, Vec::migrate(packings), bytes);
    chunk.filter(|_| version == v1::CHUNK_VERSION).map(Arc::new).ok_or_else(|| fault!("its draws can't be read"))
}
