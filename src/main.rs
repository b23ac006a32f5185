//! The `shotplan` command.

fn main() -> std::process::ExitCode {
    shotplan::main()
}
