//! If one of these fails, files have changed their meaning. Undo that, or add a version.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;

use super::*;
use crate::draws::Chunk;
use crate::fault::Fault;
use crate::jobs::entry::{
    ChainUpdate, ProgressReport, SamplerInfo, Segment, Status, StoppedBy, StoredFit, Termination,
};
use crate::jobs::state::JobState;
use crate::methods::{Best, Counts, Findings};
use crate::plan::Stop;
use crate::table::Edition;
use crate::variables::{Role, Variable};

/// The bytes of the two headers and the entries below in hexadecimal, a line each, as each version writes them.
const RECORDED: [(u32, &str); 2] = [(2, include_str!("recorded-2.txt")), (3, include_str!("recorded-3.txt"))];

fn variables() -> Vec<Variable> {
    vec![
        Variable { labels: Some(["on".into(), "off".into()].into()), ..Variable::integer("s", &[], Role::Parameter) },
        Variable::real("m", &[2, 2], Role::Transformed),
        Variable::real("y", &[1], Role::Generated),
        Variable::real("lp__", &[], Role::Sampler),
    ]
}

fn segment() -> Segment {
    let stop = Stop { ess: Some(400.0), rhat: Some(1.5), objective: Some(-3.0), seconds: Some(60.0) };
    Segment { from: 5, to: 300, is_open_ended: true, stop: Some(stop), seconds_before: 0.25 }
}

fn header(file_version: u32, edition: Edition) -> Header {
    Header {
        release: "0.2.0".into(),
        file_version,
        chain_format: 7,
        edition,
        id: "id".into(),
        created_at: UNIX_EPOCH + Duration::new(1_000_000, 9),
        request: "{}".into(),
        idempotency_key: Some("key".into()),
        datasets: vec!["table".into()],
        name: Some("name".into()),
        seed: 1 << 40,
        chains: 3,
        keeps_warmup: true,
        optimises: false,
        variables: variables(),
        target_variables: variables()[..1].into(),
        warnings: vec!["doubt".into()],
        method: json!({"type": "nuts"}),
        segment: segment(),
    }
}

fn update() -> ChainUpdate {
    // Each column takes another packing.
    let packed = [[0.0, 2.5, 0.0, 2.0, -3.0, 70_000.0, 0.5], [0.0, 2.5, 1.0, 200.0, 300.0, -1.0, -0.0]];
    let counts = Counts {
        iterations: 1,
        evaluations: 2,
        draws: 3,
        sampled_iterations: 4,
        acceptances: 5.5,
        moves: 6,
        divergences: 7,
        max_depth_hits: 8,
    };
    let findings = Findings {
        best: Some(Best { objective: 1.5, standard_error: Some(0.125), parameters: vec![2.0] }),
        most_visited: Some(Best { objective: 3.0, standard_error: None, parameters: Vec::new() }),
        proposals: vec![[9, 10]],
    };
    ChainUpdate {
        chain: 2,
        from: 130,
        warmup: vec![Arc::new(Chunk::from_rows(&packed[0], 7))],
        draws: vec![Arc::new(Chunk::from_rows(packed.as_flattened(), 7))],
        saved: [1, 200, 3].into(),
        report: Arc::new(ProgressReport {
            counts,
            tuned: [("step".into(), json!(0.5))].into_iter().collect(),
            findings,
        }),
        fault: Some(Fault::new("why").within("target").at_line(11).at_column(12)),
    }
}

fn fit() -> Arc<StoredFit> {
    Arc::new(StoredFit { reason: "Because.".into(), bytes: [1, 0, 0, 0, 250].into(), defers_log_density: true })
}

fn entries(fit: Option<Arc<StoredFit>>) -> Vec<Entry> {
    let at = UNIX_EPOCH + Duration::new(2_000_000, 8);
    let sampler = SamplerInfo {
        method: json!({"type": "annealing"}),
        warmup: 20,
        thin: 30,
        variables: variables(),
        maximises: Some(false),
        has_one_state: true,
        pinned: [("steps".into(), json!(40))].into_iter().collect(),
    };
    let endings = [
        (Status::Queued, StoppedBy::Draws),
        (Status::Running, StoppedBy::Converged),
        (Status::Succeeded, StoppedBy::Seconds),
        (Status::Succeeded, StoppedBy::Objective),
        (Status::Failed, StoppedBy::Memory),
        (Status::Cancelled, StoppedBy::Cancel),
    ];
    let ended = |(status, reason)| {
        let (error, warnings, conclusion) = (Some("error".into()), vec!["doubt".into()], Some(Arc::new(json!([1]))));
        Entry::Ended(Termination { status, stopped_by: Some(reason), error, warnings, at, seconds: 4.5, conclusion })
    };
    [
        Entry::Started(at),
        Entry::Prepared(Arc::new(sampler), fit),
        Entry::Advanced(update(), 0.75),
        Entry::Extended(segment()),
    ]
    .into_iter()
    .chain(endings.map(ended))
    .collect()
}

fn hexadecimal(stored: impl Serialize) -> String {
    postcard::to_stdvec(&stored).unwrap().iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn every_field_and_variant_is_written_as_recorded() {
    let entries = entries(Some(fit()));
    for (version, recorded) in RECORDED {
        let headers =
            [Edition::First, Edition::Second].map(|edition| hexadecimal(stored_header(&header(version, edition))));
        let entries = entries.iter().map(|entry| hexadecimal(stored_entry(version, entry)));
        let written: Vec<_> = headers.into_iter().chain(entries).collect();
        assert!(written.iter().eq(recorded.lines()), "version {version}:\n{}\n", written.join("\n"));
    }
}

#[test]
fn the_recorded_bytes_are_read_as_they_were_meant() {
    let bytes = |line: &str| -> Vec<u8> {
        (0..line.len()).step_by(2).map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap()).collect()
    };
    for (version, recorded) in RECORDED {
        let payloads: Vec<_> = recorded.lines().map(bytes).collect();
        for (payload, edition) in payloads.iter().zip([Edition::First, Edition::Second]) {
            let read = read_header(version, payload).unwrap();
            assert_eq!(format!("{read:?}"), format!("{:?}", header(version, edition)));
        }
        let read: Vec<_> = payloads[2..].iter().map(|payload| read_entry(version, payload).unwrap()).collect();
        assert_eq!(format!("{read:?}"), format!("{:?}", entries((version >= 3).then(fit))));
    }
}

#[test]
fn version_1_means_the_first_chain_format_and_the_first_edition() {
    let stored = store_header(&Header { release: "0.1.0".into(), ..header(1, Edition::Second) }).rest;
    let read = read_header(1, &postcard::to_stdvec(&stored).unwrap()).unwrap();
    assert_eq!((read.chain_format, read.edition, read.seed), (1, Edition::First, 1 << 40));
}

#[test]
fn a_fit_that_is_read_back_counts_as_the_memory_of_its_job() {
    let fit = Arc::new(StoredFit { reason: String::new(), bytes: vec![7; 5000].into(), defers_log_density: false });
    let written = postcard::to_stdvec(&stored_entry(3, &entries(Some(fit))[1])).unwrap();
    let mut state = JobState::new(&header(3, Edition::Second)).unwrap();
    state.apply(&read_entry(3, &written).unwrap()).unwrap();
    assert!((5000..5100).contains(&state.bytes), "{}", state.bytes);
}
