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
mod run;
mod signals;

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};

use crate::config::{self, Case, Pipeline};

/// The most case ids that a message lists.
const MAX_LISTED_IDS: usize = 20;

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
        Command::Init { path } => print(&init::run(&path).map_err(Failure::of_work)?),
        Command::Evaluate(args) => evaluate::run(&args),
        Command::Graph(args) => graph::run(&args),
        Command::Collect(args) => collect::run(&args),
        Command::Cases { pipeline } => {
            let cases = load(&pipeline, None)?.cases;
            print_with(|out| cases.iter().try_for_each(|case| writeln!(out, "{}", case.id)))
        }
        Command::Demo { dir } => demo::run(&dir),
        Command::Schema => print(&format!("{:#}", config::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "shotplan", &mut script);
            print_with(|out| out.write_all(&script))
        }
    }
}

fn load(path: &Path, output: Option<&Path>) -> Result<Pipeline, Failure> {
    let pipeline = Pipeline::load(path, output).map_err(|error| refusal(path, &error))?;
    for warning in &pipeline.warnings {
        tracing::warn!("{warning}");
    }
    Ok(pipeline)
}

/// An export given in place of a pipeline is the likeliest first mistake.
fn refusal(path: &Path, error: &config::Error) -> Failure {
    let is_named_yaml = path.extension().is_some_and(|it| it == "yaml" || it == "yml");
    let is_unreadable = error.file == path && error.problem.line.is_none();
    Failure::Usage(if is_unreadable && path.exists() && !is_named_yaml {
        let path = path.display();
        format!(
            "{path} is not a pipeline. If it is an export, `shotplan init {path} > plan.yaml` makes one"
        )
    } else {
        error.to_string()
    })
}

fn find_case<'a>(pipeline: &'a Pipeline, id: &str) -> Result<&'a Case, Failure> {
    pipeline.cases.iter().find(|case| case.id == id).ok_or_else(|| {
        let ids: Vec<&str> = pipeline.cases.iter().map(|case| case.id.as_str()).collect();
        let known = if ids.len() <= MAX_LISTED_IDS {
            format!("It has: {}", ids.join(", "))
        } else {
            let near = config::nearest(id, ids).map(|near| format!("Did you mean {near}?"));
            near.unwrap_or_else(|| "`shotplan cases` lists them".to_owned())
        };
        Failure::Usage(format!("the pipeline has no case {id:?}. {known}"))
    })
}

/// Prints whole lines.
fn print(text: &str) -> Result<(), Failure> {
    print_with(|out| writeln!(out, "{}", text.trim_end_matches('\n')))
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
