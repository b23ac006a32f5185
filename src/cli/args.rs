//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;

use clap::{ArgAction, ArgGroup, Args, Parser, Subcommand, ValueEnum, ValueHint};

use crate::config::Assignment;
use crate::pack;

const AFTER_HELP: &str = "\
Exit status: 0, every case was planned; 1, a case or file failed; 2, bad usage or a bad pipeline.

Research software, not a medical device.";

/// Plans Gamma Knife shots from hospital exports: the fewest balls that cover a target, or a
/// delivery with each shot's centre, sectors and minutes
#[derive(Debug, Parser)]
#[command(name = "shotplan", version, after_help = AFTER_HELP)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub log: Log,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Log {
    /// Log more; twice for everything
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// Log errors only
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// How logs are written to standard error
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Plan a pipeline's cases, skipping those that are unchanged
    Run(Run),
    /// Show the structures that a file or export folder holds
    Inspect {
        /// An RTSTRUCT, SEG, NIfTI or NRRD file, or an export folder
        path: PathBuf,
        /// Print JSON instead of a table
        #[arg(long)]
        json: bool,
    },
    /// Print a commented pipeline for an export, or for a folder of patients
    Init(Init),
    /// Report on a shot list or a dose that was made elsewhere
    Evaluate(Evaluate),
    /// Print the beam model whose sectors and gamma angle fit GammaPlan's dose for a shot list
    Commission(Commission),
    /// Print a case's weighted graph for other solvers
    Graph(Graph),
    /// Rebuild the cohort's tables and page from the finished cases
    Collect(Collect),
    /// Print a pipeline's case ids, one on each line
    Cases {
        #[command(flatten)]
        pipeline: PipelineFile,
        /// In a sweep, print VARIANT/ID for each case of each variant
        #[arg(long)]
        variants: bool,
    },
    /// Write a synthetic export and its pipeline, to have something to try
    Demo {
        /// The folder to write; no file in it is overwritten
        dir: PathBuf,
    },
    /// Print the JSON Schema of a pipeline, or of a case's summary.json
    Schema {
        /// Which file's
        #[arg(value_enum, default_value = "pipeline")]
        of: SchemaOf,
    },
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum SchemaOf {
    Pipeline,
    Summary,
}

#[derive(Debug, Args)]
pub(super) struct Init {
    /// An RTSTRUCT, SEG, NIfTI or NRRD file, an export folder, or a folder of patients
    pub path: PathBuf,
    /// Take each folder or structure file in PATH as a patient
    #[arg(long)]
    pub cohort: bool,
    /// Take all that PATH holds as one patient's
    #[arg(long, conflicts_with = "cohort")]
    pub one_case: bool,
}

#[derive(Debug, Args)]
pub(super) struct PipelineFile {
    /// The pipeline file
    #[arg(value_name = "PIPELINE")]
    pub path: PathBuf,
    /// Override a setting for every case, as in grid.margin_mm=2 or organs.cochlea.mean_gy=3; may
    /// be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Assignment>,
}

#[derive(Debug, Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub pipeline: PipelineFile,
    /// Write here instead of the pipeline's `output`
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
    /// Plan only this case, or in a sweep only VARIANT/ID; may be repeated
    #[arg(long = "case", value_name = "ID")]
    pub cases: Vec<String>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Plan unchanged cases again too
    #[arg(long)]
    pub force: bool,
    /// Check every input and name, say what would run, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Plan only the I-th of N equal shares of the cases, counting from 1
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("given").required(true))]
pub(super) struct Evaluate {
    #[command(flatten)]
    pub pipeline: PipelineFile,
    /// The case that the shots or the dose are for, or in a sweep VARIANT/ID
    #[arg(long, value_name = "ID")]
    pub case: String,
    /// A table with the columns x_mm, y_mm and z_mm (or leksell_x_mm and so on), and either
    /// radius_mm or collimator_mm, or sector_1 to sector_8 and minutes; or an RTPLAN that shotplan exported
    #[arg(long, value_name = "CSV", group = "given")]
    pub shots: Option<PathBuf>,
    /// An RTDOSE or its folder, or a NIfTI or NRRD image in Gy
    #[arg(long, value_name = "FILE", group = "given")]
    pub dose: Option<PathBuf>,
    /// Write to DIR/ID [default: `evaluated` inside the pipeline's `output`]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Commission {
    #[command(flatten)]
    pub pipeline: PipelineFile,
    /// The case whose head and frame the shots were given in, or in a sweep VARIANT/ID
    #[arg(long, value_name = "ID")]
    pub case: String,
    /// A table with each shot's centre, sector_1 to sector_8, minutes and gamma_angle
    #[arg(long, value_name = "CSV")]
    pub shots: PathBuf,
    /// The dose of those shots: an RTDOSE or its folder, or a NIfTI or NRRD image in Gy
    #[arg(long, value_name = "FILE")]
    pub dose: PathBuf,
}

#[derive(Debug, Args)]
pub(super) struct Graph {
    #[command(flatten)]
    pub pipeline: PipelineFile,
    /// The case whose graph is printed, or in a sweep VARIANT/ID
    #[arg(long, value_name = "ID")]
    pub case: String,
    /// Which graph, in which format
    #[arg(long)]
    pub format: GraphFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum GraphFormat {
    /// The conflict graph, for independent-set solvers
    Metis,
    /// The compatibility graph, for clique solvers
    Dimacs,
}

impl From<GraphFormat> for pack::GraphFormat {
    fn from(format: GraphFormat) -> Self {
        match format {
            GraphFormat::Metis => Self::Metis,
            GraphFormat::Dimacs => Self::Dimacs,
        }
    }
}

#[derive(Debug, Args)]
pub(super) struct Collect {
    #[command(flatten)]
    pub pipeline: PipelineFile,
    /// Look here instead of the pipeline's `output`
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
}

/// Every `count`-th case, starting with the `number`-th.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shard {
    number: NonZeroUsize,
    count: NonZeroUsize,
}

impl Shard {
    pub fn of<T>(self, items: Vec<T>) -> Vec<T> {
        items.into_iter().skip(self.number.get() - 1).step_by(self.count.get()).collect()
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/');
        match parts.map(|(number, count)| (number.parse(), count.parse())) {
            Some((Ok(number), Ok(count))) if number <= count => Ok(Self { number, count }),
            _ => Err("write I/N with I from 1 to N, as in 2/8"),
        }
    }
}
