fn main() -> std::process::ExitCode {
    ergodic::main()
}
