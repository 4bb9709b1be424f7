//! The `lawden` command.

fn main() -> std::process::ExitCode {
    lawden::internal::run()
}
