//! Ends users' programs when hopcert itself is told to end.

use std::io;

use super::process::stop_all;

const INTERRUPTED: i32 = 130;

/// A signal that is ignored, as a hang-up is under `nohup`, stays so. Ctrl-C is left to end us by
/// itself, since a shell goes on with its loop after a command that only exits.
#[cfg(unix)]
pub fn stop_programs_on_signals() -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGQUIT, SIGTERM};
    // Safe Rust cannot ask whether a signal is ignored. A shell inherits that, and cannot trap such a one.
    const PROBE: &str =
        r#"for name in HUP QUIT TERM; do trap "echo $name" $name; kill -s $name $$; done"#;
    let heeded = std::process::Command::new("sh").args(["-c", PROBE]).output()?.stdout;
    let heeded = String::from_utf8_lossy(&heeded);
    let all = [("HUP", SIGHUP), ("QUIT", SIGQUIT), ("TERM", SIGTERM)];
    let numbers =
        all.into_iter().filter(|(name, _)| heeded.contains(name)).map(|(_, number)| number);
    let mut signals = signal_hook::iterator::Signals::new(numbers)?;
    std::thread::spawn(move || signals.forever().next().map(|_| stop_all(INTERRUPTED)));
    Ok(())
}

#[cfg(not(unix))]
pub fn stop_programs_on_signals() -> io::Result<()> {
    ctrlc::set_handler(|| stop_all(INTERRUPTED)).map_err(io::Error::other)
}
