#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| ergodic::fuzzing::tsplib(input));
