//! Replays arbitrary bytes as a job's file, for the fuzzer and for a seeded test of the same property.

use std::io::Cursor;

use super::frames::{HEAD_BYTES, SIGNATURE_BYTES, seal};
use super::recovery::{Replay, replay};
use crate::methods::Phase;

/// Replays a job's file and reads its draws. The checksums are repaired first, so that a changed byte reaches the
/// decoder. Says whether the file was valid.
pub fn replay_unchecked(bytes: &[u8]) -> bool {
    let mut bytes = bytes.to_vec();
    repair_checksums(&mut bytes);
    let Ok(Replay { state, damage, .. }) = replay(Cursor::new(&bytes), bytes.len() as u64) else { return false };
    let draws = state.stored_draws(state.counted_chains(), Phase::Sampling).take(1000);
    (0..state.layout.width().min(20)).for_each(|column| draws.read_column(column, &mut Vec::new()));
    damage.is_none()
}

/// Stops at the first frame whose length points past the end of the file.
fn repair_checksums(file: &mut [u8]) {
    let mut rest = file.get_mut(SIGNATURE_BYTES..).unwrap_or_default();
    while let Some(length) = rest.first_chunk().map(|length| u64::from_le_bytes(*length) as usize) {
        let Some(frame) = rest.split_off_mut(..length.saturating_add(HEAD_BYTES)) else { return };
        seal(frame);
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;
    use crate::random::{Purpose, index, stream};

    #[test]
    fn no_change_to_a_file_causes_a_panic() {
        let (mut rng, mut outcomes) = (stream(1, Purpose::Moves, 0), [0; 2]);
        let folder = |fixture| Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(fixture).join("jobs");
        let files =
            ["data-1", "data-2", "data-3"].into_iter().flat_map(|fixture| fs::read_dir(folder(fixture)).unwrap());
        let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        paths.sort();
        for path in paths {
            let valid = fs::read(path).unwrap();
            assert!(replay_unchecked(&valid));
            for mut bytes in std::iter::repeat_n(valid, 3000) {
                let (at, run) = (index(&mut rng, bytes.len()), index(&mut rng, 3) * 4 + 1);
                bytes[at..].iter_mut().take(run).for_each(|byte| *byte = index(&mut rng, 256) as u8);
                outcomes[usize::from(replay_unchecked(&bytes))] += 1;
            }
        }
        assert!(outcomes.iter().all(|count| *count > 100), "{outcomes:?}");
    }
}
