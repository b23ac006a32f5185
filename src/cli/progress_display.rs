//! Shows how far a command has come: a bar on a terminal, and a log line now and then elsewhere.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::log;
use super::ticker::tick_during;
use crate::progress::{self, Status};
use crate::read::printable;

const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// Off a terminal, a case is logged once it has taken this long, and then at each interval.
const FIRST_LOG_AFTER: Duration = Duration::from_secs(10);
const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// The most cases that get a line under the bar.
const MAX_LINES: usize = 8;

/// Counts the cases that have ended, and shows the stages of those that are running.
pub(super) struct ProgressDisplay {
    /// Hidden off a terminal.
    bar: ProgressBar,
}

impl ProgressDisplay {
    pub fn new(cases: usize) -> Self {
        let Some(screen) = log::screen() else { return Self { bar: ProgressBar::hidden() } };
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} cases, {elapsed}{msg}");
        let bar = screen.add(ProgressBar::new(cases as u64).with_finish(ProgressFinish::AndClear));
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar }
    }

    /// Runs `work`, and shows its progress meanwhile.
    pub fn during<T>(&self, work: impl Fn() -> T) -> T {
        let mut schedule = LogSchedule::default();
        let mut show = || {
            let running = progress::running();
            if log::screen().is_some() {
                self.draw(&running);
            } else {
                for status in schedule.due(&running, Instant::now()) {
                    tracing::info!(case = status.case, "{status}");
                }
            }
        };
        let result = tick_during(REDRAW_INTERVAL, &mut show, &work);
        self.clear();
        result
    }

    pub fn count_one(&self) {
        self.bar.inc(1);
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    fn draw(&self, running: &[Status]) {
        // Until a case has ended there is nothing to estimate from.
        let mut text = match self.bar.eta() {
            left if left.as_secs() > 0 => format!(", about {} left", HumanDuration(left)),
            _ => String::new(),
        };
        for status in running.iter().take(MAX_LINES) {
            text += &format!("\n  {}: {status}", printable(&status.case));
        }
        self.bar.set_message(text);
    }
}

/// When each running case is next to be logged.
#[derive(Default)]
struct LogSchedule(HashMap<String, Instant>);

impl LogSchedule {
    fn due<'a>(&mut self, running: &'a [Status], now: Instant) -> Vec<&'a Status> {
        self.0.retain(|case, _| running.iter().any(|status| status.case == *case));
        let is_due = |status: &&Status| {
            let next = self.0.entry(status.case.clone());
            let next = next.or_insert(status.started + FIRST_LOG_AFTER);
            let is_due = *next <= now;
            if is_due {
                *next = now + LOG_INTERVAL;
            }
            is_due
        };
        running.iter().filter(is_due).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_case_is_logged_now_and_then() {
        let _running = progress::start("long");
        let mut running = progress::running();
        running.retain(|status| status.case == "long");
        let mut schedule = LogSchedule::default();
        let logged = (0..100).filter(|&seconds| {
            let now = running[0].started + Duration::from_secs(seconds);
            !schedule.due(&running, now).is_empty()
        });
        assert_eq!(logged.collect::<Vec<_>>(), [10, 40, 70]);
    }
}
