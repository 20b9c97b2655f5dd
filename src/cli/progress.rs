//! Progress bars on standard error, shown only on a terminal.

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use serde_json::Value;

use super::summary::{duration, items, text};

const STEPS: f64 = 1000.0;
const MOST_CHAINS_SHOWN: usize = 8;

/// One bar for the job, and one for each of its first chains.
#[derive(Default)]
pub struct ProgressBars {
    screen: MultiProgress,
    bars: Vec<ProgressBar>,
}

impl ProgressBars {
    pub fn show(&mut self, job: &Value) {
        let progress = &job["progress"];
        let left = progress["seconds_left"].as_f64().map(|left| format!(", about {} left", duration(left)));
        let time = duration(progress["seconds"].as_f64().unwrap_or_default()) + &left.unwrap_or_default();
        self.set(0, &progress["fraction"], job["method"]["type"].as_str().unwrap_or("preparing").into(), time);
        for (index, chain) in items(&job["chains"]).iter().take(MOST_CHAINS_SHOWN).enumerate() {
            let divergences =
                chain["divergences"].as_u64().filter(|count| *count > 0).map(|count| format!(", {count} divergent"));
            let message =
                format!("{}, {} draws{}", text(&chain["status"]), chain["draws"], divergences.unwrap_or_default());
            self.set(index + 1, &chain["fraction"], format!("chain {}", index + 1), message);
        }
    }

    fn set(&mut self, index: usize, fraction: &Value, prefix: String, message: String) {
        if index == self.bars.len() {
            let style = ProgressStyle::with_template("{prefix:>13} {bar:30.cyan/blue} {percent:>3}% {wide_msg}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            self.bars.push(self.screen.add(ProgressBar::new(STEPS as u64).with_style(style)));
        }
        let bar = &self.bars[index];
        bar.set_prefix(prefix);
        bar.set_message(message);
        bar.set_position((fraction.as_f64().unwrap_or_default() * STEPS) as u64);
    }
}

impl Drop for ProgressBars {
    fn drop(&mut self) {
        self.bars.iter().for_each(ProgressBar::finish_and_clear);
    }
}
