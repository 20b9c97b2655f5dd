//! Estimates the memory of parsed JSON. Parsing can't be interrupted, so the budget is checked beforehand.

use serde_json::Value;

use crate::fault::{Result, fault};
use crate::heap;

/// The memory of `json` as a tree, which can be forty times that of its text.
pub fn parsed_size(json: &[u8]) -> usize {
    /// The parser refuses deeper nesting.
    const DEEPEST: usize = 128;
    // An object's capacity starts at four fields and doubles. Each field also holds its name, hash and index.
    let capacity_bytes = |closing: u8, items: usize| match closing {
        b'}' => items.next_power_of_two().max(4) * (size_of::<Value>() + 64),
        _ => items * size_of::<Value>(),
    };
    let (mut bytes, mut open, mut is_text, mut is_escaped) = (0, Vec::new(), false, false);
    // A string is unescaped in a buffer, which the longest one fills.
    let (mut copy, mut length, mut longest) = (0, 0, 0);
    for &byte in json {
        match byte {
            b'"' if !is_escaped => (is_text, length) = (!is_text, 0),
            _ if is_text => (bytes, length, longest) = (bytes + 1, length + 1, longest.max(length + 1)),
            // A bare `NaN` or `Infinity` becomes a string, in a copy of the text.
            b'N' | b'I' => (bytes, copy) = (bytes + 8, json.len()),
            b'[' | b'{' if open.len() <= DEEPEST => open.push(1),
            b',' => open.last_mut().into_iter().for_each(|items| *items += 1),
            b']' | b'}' => bytes += open.pop().map_or(0, |items| capacity_bytes(byte, items)),
            _ => {}
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    bytes + copy + longest + open.into_iter().map(|items| capacity_bytes(b'}', items)).sum::<usize>()
}

/// Parses a request that was accepted earlier, if the memory budget allows.
pub fn parse_stored(json: &str) -> Result<Value> {
    heap::check_room(parsed_size(json.as_bytes()))?;
    super::parse(json.as_bytes()).map_err(|error| fault!("The stored request can't be read: {error}."))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use serde_json::json;

    use super::*;

    #[derive(Default)]
    struct PeakMemory(AtomicUsize);

    impl heap::Quota for PeakMemory {
        fn grant(&self, held: usize, _: usize) -> bool {
            self.0.fetch_max(held, Ordering::Relaxed);
            true
        }
    }

    #[test]
    fn the_estimate_is_near_what_is_allocated() {
        let table = json!({"csv": "a,\"[b,c]\",d\\\n".repeat(300_000)});
        for value in [json!(vec![[0.5; 20]; 2000]), json!(vec![json!({"from": 1, "to": "b"}); 10_000]), table] {
            let (text, peak) = (value.to_string(), Arc::new(PeakMemory::default()));
            heap::measure(peak.clone(), || super::super::parse(text.as_bytes()).is_ok());
            let ratio = parsed_size(text.as_bytes()) as f64 / peak.0.load(Ordering::Relaxed) as f64;
            assert!((0.85..1.5).contains(&ratio), "{ratio} for {text:.40}");
        }
    }
}
