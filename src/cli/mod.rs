//! Arguments in, exit status out.

mod args;
mod collect;
mod commission;
mod demo;
mod evaluate;
mod failure;
mod figures;
mod graph;
mod init;
mod inspect;
mod log;
mod pipeline;
mod progress_display;
mod run;
mod signals;
mod stdout;
mod ticker;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command, SchemaOf};
use self::failure::Failure;
use self::pipeline::load;
use self::stdout::{print, print_with};
use crate::config;
use crate::report::summary::Summary;
use crate::run::Study;

/// Runs the `shotplan` command on this process's arguments.
pub fn main() -> ExitCode {
    exit_status(std::env::args_os().collect()).into()
}

/// Runs the command. The first argument is its own name.
pub(crate) fn exit_status(arguments: Vec<OsString>) -> u8 {
    let Cli { command, log } = Cli::parse_from(arguments);
    log::start(&log);
    signals::survive_file_size_limit();
    match dispatch(command) {
        Ok(()) => 0,
        Err(Failure::Work { case, message }) => {
            tracing::error!(case, "{message}");
            1
        }
        Err(Failure::Usage(message)) => {
            tracing::error!("{message}");
            2
        }
    }
}

fn dispatch(command: Command) -> Result<(), Failure> {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Inspect { path, json } => inspect::run(&path, json),
        Command::Init(args) => print(&init::run(&args).map_err(Failure::of_work)?),
        Command::Evaluate(args) => evaluate::run(&args),
        Command::Commission(args) => commission::run(&args),
        Command::Graph(args) => graph::run(&args),
        Command::Collect(args) => collect::run(&args),
        Command::Cases { pipeline, variants } => print_cases(&load(&pipeline, None)?, variants),
        Command::Demo { dir } => demo::run(&dir),
        Command::Schema { of: SchemaOf::Summary } => print(&format!("{:#}", Summary::schema())),
        Command::Schema { of: SchemaOf::Pipeline } => print(&format!("{:#}", config::schema())),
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
