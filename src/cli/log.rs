//! Logs, on standard error.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

use indicatif::MultiProgress;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::args::{Log, LogFormat};
use crate::read::printable;
use crate::run::PathFilter;

static SCREEN: OnceLock<MultiProgress> = OnceLock::new();

/// Set by `redact_paths`. Every log line and printed result passes through it.
static PATH_FILTER: OnceLock<PathFilter> = OnceLock::new();

pub(super) fn start(log: &Log) {
    let level = match log.verbose {
        _ if log.quiet => Level::ERROR,
        0 => Level::INFO,
        1 => Level::DEBUG,
        _ => Level::TRACE,
    };
    let layer = tracing_subscriber::fmt::layer()
        .with_ansi(false)
        .with_writer(|| AboveTheBar)
        .log_internal_errors(false);
    let layer = match log.log_format {
        LogFormat::Text => layer.event_format(PlainLine).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).with_target(false).boxed(),
    };
    // Only shotplan's own events: a library's might quote a patient's attributes.
    let own = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    // A program that embeds this one may have its own subscriber, which then gets the events.
    if tracing_subscriber::registry().with(layer).with(own).try_init().is_ok() {
        std::panic::set_hook(Box::new(|panic| {
            if !crate::read::pixel_data::is_decoding() {
                tracing::error!("{panic}");
            }
        }));
    }
    if log.log_format == LogFormat::Text && !log.quiet && io::stderr().is_terminal() {
        SCREEN.get_or_init(MultiProgress::new);
    }
}

/// Where progress is drawn, if a person is watching.
pub(super) fn screen() -> Option<&'static MultiProgress> {
    SCREEN.get()
}

/// From now on, shows no path that `filter` finds.
pub(super) fn hide_paths(filter: PathFilter) {
    PATH_FILTER.get_or_init(|| filter);
}

/// `text` as it may be shown.
pub(super) fn shown(text: &str) -> String {
    PATH_FILTER.get().map_or_else(|| text.to_owned(), |filter| filter.text(text))
}

/// A log line as it may be shown. JSON is read first, because its escapes would disguise a path.
fn shown_line(line: &str) -> String {
    match PATH_FILTER.get().and_then(|filter| Some((filter, serde_json::from_str(line).ok()?))) {
        Some((filter, mut event)) => {
            filter.json(&mut event);
            format!("{event}\n")
        }
        None => shown(line),
    }
}

/// Takes one whole log line at a time.
struct AboveTheBar;

impl Write for AboveTheBar {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let shown = shown_line(&String::from_utf8_lossy(line));
        let write = || io::stderr().write_all(shown.as_bytes()).map(|()| line.len());
        SCREEN.get().map_or_else(write, |screen| screen.suspend(write))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

/// `warning: case vs-001: the message name=value`
struct PlainLine;

impl<S, N> FormatEvent<S, N> for PlainLine
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<S, N>,
        mut out: Writer,
        event: &Event,
    ) -> fmt::Result {
        let level = match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "",
            _ => "debug: ",
        };
        let mut parts = Parts::default();
        // The stages do not know their case, but the span around them does.
        if let Some(span) = context.lookup_current()
            && let Some(fields) = span.extensions().get::<FormattedFields<N>>()
            && let Some(id) = fields.strip_prefix("id=")
        {
            parts.case = format!("case {id}: ");
        }
        event.record(&mut parts);
        let Parts { case, message, others } = parts;
        writeln!(out, "{level}{}", printable(&format!("{case}{message}{others}")))
    }
}

#[derive(Default)]
struct Parts {
    case: String,
    message: String,
    others: String,
}

impl Visit for Parts {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        match field.name() {
            "case" => self.case = format!("case {value:?}: "),
            "message" => self.message = format!("{value:?}"),
            name => self.others += &format!(" {name}={value:?}"),
        }
    }
}
