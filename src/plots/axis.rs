//! Ranges and round ticks for any finite numbers, however large, small or close together.

#[derive(Clone, Debug)]
pub struct Axis {
    low: f64,
    high: f64,
    /// Ticks fall on whole numbers only.
    is_whole: bool,
}

impl Axis {
    /// The narrowest range that holds the finite values, widened if they are all alike.
    pub fn over(values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| value.clamp(-1e307, 1e307));
        let (low, high) =
            finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            span if span > size * 1e-13 && span > 1e-300 => 0.0,
            _ if size > 1e-298 => size / 10.0,
            _ => 1.0,
        };
        Self { low: low - margin, high: high + margin, is_whole: false }
    }

    /// Leaves a little room at each end, unless the end is 0.
    pub fn padded(self) -> Self {
        let room = |end: f64| if end == 0.0 && !self.is_whole { 0.0 } else { (self.high - self.low) * 0.05 };
        Self { low: self.low - room(self.low), high: self.high + room(self.high), ..self }
    }

    pub fn whole(self, is_whole: bool) -> Self {
        Self { is_whole, ..self }
    }

    /// From 0 at the low end to 1 at the high end.
    pub fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// At most about `count` round values, each with its label.
    pub fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        let least_step = ((self.high - self.low) / count.max(1) as f64).max(if self.is_whole { 1.0 } else { 0.0 });
        let exponent = least_step.log10().floor() as i32;
        let steps = [(1.0, 0), (2.0, 0), (5.0, 0), (1.0, 1)]
            .map(|(digit, more)| (digit * libm::exp10(f64::from(exponent + more)), exponent + more));
        let (step, exponent) = steps.into_iter().find(|(step, _)| *step >= least_step).unwrap_or(steps[3]);
        let first = (self.low / step).ceil();
        let values = (0..=count).map(|index| (first + index as f64) * step + 0.0);
        values
            .filter(|value| *value <= self.high + step * 1e-9)
            .map(|value| (value, self.label(value, exponent)))
            .collect()
    }

    /// With just the digits that tell one tick from the next, whose last is at `10^exponent`.
    fn label(&self, value: f64, exponent: i32) -> String {
        let text = match self.low.abs().max(self.high.abs()) {
            size if (1e-3..1e7).contains(&size) => format!("{value:.*}", exponent.min(0).unsigned_abs() as usize),
            _ if value == 0.0 => "0".into(),
            _ => format!("{value:.*e}", ((value.abs().log10() + 1e-9).floor() as i32 - exponent).max(0) as usize),
        };
        text.replace('-', "−")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> Vec<String> {
        axis.ticks(5).into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_scale() {
        assert_eq!(labels(Axis::over([-0.31, 0.45])), ["−0.2", "0.0", "0.2", "0.4"]);
        assert_eq!(labels(Axis::over([0.0, 1.0]).whole(true)), ["0", "1"]);
        assert_eq!(labels(Axis::over([0.9e-9, 1.6e-9])), ["1.0e−9", "1.2e−9", "1.4e−9", "1.6e−9"]);
        for ends in [[f64::MIN, f64::MAX], [5e-324, 1e-323], [1e9, 1e9 + 1e-3], [7.0, 7.0], [f64::NAN, f64::NAN]] {
            let labels = labels(Axis::over(ends).padded());
            assert!(labels.len() >= 2 && labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
        }
    }
}
