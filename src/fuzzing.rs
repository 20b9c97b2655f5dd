//! The entry points of tests/fuzz. Each must end without a panic, and soon after it is interrupted.

use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use serde_json::{Value, json};

use crate::interrupt::Interrupt;
use crate::methods::SliceLimit;
use crate::plan::Plan;
use crate::table::{Edition, Entries, MatrixSource, NoDatasets, TableFile};

const PATIENCE: Duration = Duration::from_millis(100);

/// Text with a block is a Stan program, with its data after a NUL. Anything else is an expression.
pub fn language(text: &str) {
    let (source, data) = text.split_once('\0').unwrap_or((text, "{}"));
    let Ok(data) = serde_json::from_str::<Value>(data) else { return };
    let parameters = json!({"x": "real", "s": "real<lower=0>", "v": "vector[3]", "m": "matrix[2, 2]"});
    run(match source.contains('{') {
        true => json!({"type": "stan", "program": source, "data": data}),
        false => json!({"type": "density", "parameters": parameters, "log_density": source, "data": data}),
    });
}

pub fn table(bytes: &[u8]) {
    if let Ok(table) = TableFile::parse(bytes).and_then(|file| file.table(None, Edition::LATEST)) {
        for column in 0..table.names().len().min(20) {
            drop((0..table.rows()).try_for_each(|row| table.number(row, column).map(drop)));
        }
        drop(crate::draws::from_table(&table));
    }
    let source: crate::fault::Result<MatrixSource> = crate::wire::read(&json!({"csv": String::from_utf8_lossy(bytes)}));
    for entries in [Entries::Probabilities, Entries::Distances, Entries::Weights] {
        drop(source.as_ref().map(|source| source.open(entries, &NoDatasets)));
    }
}

pub fn tsplib(text: &str) {
    run(json!({"type": "tour", "tsplib": text}));
}

pub fn stored(bytes: &[u8]) {
    crate::jobs::replay_unchecked(bytes);
}

struct FewIterations(u64);

impl SliceLimit for FewIterations {
    fn next_iterations(&mut self) -> u64 {
        std::mem::take(&mut self.0)
    }
}

fn run(target: Value) {
    let interrupt = watched();
    let method = if target["type"] == "tour" { "metropolis" } else { "gibbs" };
    let request = json!({"target": target, "method": {"type": method}, "chains": 1, "warmup": 0});
    let prepare = |plan: Plan| plan.prepare(&plan.fit(&interrupt)?, &interrupt);
    if let Ok(prepared) = Plan::new(&request, 1, &NoDatasets, &interrupt).and_then(prepare) {
        prepared.start(0).advance(2, &mut FewIterations(2), &interrupt);
    }
}

/// An interrupt that is raised unless the next one is asked for in time.
fn watched() -> Interrupt {
    static WATCHDOG: LazyLock<Sender<Interrupt>> = LazyLock::new(|| {
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let mut current = Interrupt::default();
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(next) => current = next,
                    Err(RecvTimeoutError::Timeout) => current.raise(),
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
        });
        sender
    });
    let interrupt = Interrupt::default();
    drop(WATCHDOG.send(interrupt.clone()));
    interrupt
}
