//! Arguments in, exit status out.

mod args;
mod collect;
mod demo;
mod evaluate;
mod figures;
mod graph;
mod init;
mod inspect;
mod log;
mod meter;
mod pipeline;
mod run;
mod signals;

use std::io::{self, BufWriter, ErrorKind, Write};
use std::process::ExitCode;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};

use self::pipeline::load;
use crate::config::{self, Case};
use crate::run::Study;

/// Why a command did not succeed.
#[derive(Debug)]
enum Failure {
    /// Bad usage or a bad pipeline.
    Usage(String),
    /// A file failed, or the case with this id did.
    Work { case: Option<String>, message: String },
}

impl Failure {
    fn of_work(error: impl ToString) -> Self {
        Self::Work { case: None, message: error.to_string() }
    }

    fn of_case(case: &Case, error: impl ToString) -> Self {
        Self::Work { case: Some(case.id.clone()), message: error.to_string() }
    }
}

/// Runs the `shotplan` command on this process's arguments.
pub fn main() -> ExitCode {
    let Cli { command, log } = Cli::parse();
    log::start(&log);
    signals::survive_file_size_limit();
    match dispatch(command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Work { case, message }) => {
            tracing::error!(case, "{message}");
            ExitCode::from(1)
        }
        Err(Failure::Usage(message)) => {
            tracing::error!("{message}");
            ExitCode::from(2)
        }
    }
}

fn dispatch(command: Command) -> Result<(), Failure> {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Inspect { path, json } => inspect::run(&path, json),
        Command::Init(args) => print(&init::run(&args).map_err(Failure::of_work)?),
        Command::Evaluate(args) => evaluate::run(&args),
        Command::Graph(args) => graph::run(&args),
        Command::Collect(args) => collect::run(&args),
        Command::Cases { pipeline, variants } => print_cases(&load(&pipeline, None)?, variants),
        Command::Demo { dir } => demo::run(&dir),
        Command::Schema => print(&format!("{:#}", config::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "shotplan", &mut script);
            print_with(|out| out.write_all(&script))
        }
    }
}

fn print_cases(study: &Study, variants: bool) -> Result<(), Failure> {
    print_with(|out| {
        if variants {
            study.tasks().try_for_each(|task| writeln!(out, "{}", study.name(task)))
        } else {
            study.pipeline.cases.iter().try_for_each(|case| writeln!(out, "{}", case.id))
        }
    })
}

/// Prints whole lines.
fn print(text: &str) -> Result<(), Failure> {
    print_with(|out| writeln!(out, "{}", log::shown(text).trim_end_matches('\n')))
}

/// A reader that has had enough, as `head` has, is no failure.
fn print_with(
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
