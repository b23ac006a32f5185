//! Results, on standard output.

use std::io::{self, BufWriter, ErrorKind, Write};

use super::failure::Failure;
use super::log;

/// Prints whole lines.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    print_with(|out| writeln!(out, "{}", log::shown(text).trim_end_matches('\n')))
}

/// A reader that has had enough, as `head` has, is no failure.
pub(super) fn print_with(
    write: impl FnOnce(&mut BufWriter<io::Stdout>) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::of_work(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
