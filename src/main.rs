//! The `hopcert` command.

fn main() -> std::process::ExitCode {
    hopcert::run_command_line()
}
