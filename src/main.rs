#[global_allocator]
static ALLOCATOR: ergodic::Allocator = ergodic::Allocator;

fn main() -> std::process::ExitCode {
    ergodic::main()
}
