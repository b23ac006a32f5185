//! Numbers as a reader sees them. Rounding never hides a miss or an exposure.

use crate::geometry::Vec3;

/// What stands for a figure that is not defined.
pub(crate) const UNDEFINED: &str = "–";

/// What stands for a figure that the end of a dose grid hides.
pub(crate) const UNKNOWN: &str = "unknown";

const MOST_DECIMALS: usize = 6;

/// `value` with a true minus sign, and none on a zero.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    let is_zero = digits.bytes().all(|digit| matches!(digit, b'0' | b'.'));
    if value < 0.0 && !is_zero { format!("−{digits}") } else { digits }
}

pub(crate) fn known(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| UNKNOWN.to_owned(), |value| fixed(value, decimals))
}

/// A ratio to the prescription isodose's volume, which is not defined if that is 0.
pub(crate) fn index(value: Option<f64>, isodose_cc: Option<f64>, decimals: usize) -> String {
    match value {
        None if isodose_cc == Some(0.0) => UNDEFINED.to_owned(),
        _ => known(value, decimals),
    }
}

/// A setting, without trailing zeros.
pub(crate) fn plain(value: f64) -> String {
    fixed(value, 6).trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// `value`, with more decimals if it takes them to show whether it lies under `mark`.
pub(crate) fn under(value: f64, mark: f64, decimals: usize) -> String {
    let shows = |decimals: &usize| {
        let scale = 10f64.powi(*decimals as i32);
        (value < mark) == ((value * scale).round() < mark * scale - 1e-6)
    };
    fixed(value, (decimals..=MOST_DECIMALS).find(shows).unwrap_or(decimals))
}

/// A positive `value` that never rounds down to a limit that it exceeds, nor up past one that it keeps.
pub(crate) fn over(value: f64, limit: f64, decimals: usize) -> String {
    under(-value, -limit, decimals).trim_start_matches('−').to_owned()
}

/// A coverage in per cent that never rounds up to the goal that it misses.
pub(crate) fn coverage(share: f64, goal: f64) -> String {
    under(100.0 * share, 100.0 * goal, 1)
}

pub(crate) fn percent(share: f64) -> String {
    trace(100.0 * share, 1)
}

pub(crate) fn cc(volume_cc: f64) -> String {
    trace(volume_cc, 3)
}

/// Rounds down, so that a clearance never reads as wider than it is.
pub(crate) fn gap_mm(gap_mm: f64) -> String {
    if gap_mm < 0.1 { "<0.1".to_owned() } else { fixed((10.0 * gap_mm + 1e-6).floor() / 10.0, 1) }
}

/// A small amount never reads as none.
fn trace(value: f64, decimals: usize) -> String {
    let least = 0.1f64.powi(decimals as i32);
    if value > 0.0 && value < least / 2.0 {
        format!("<{}", fixed(least, decimals))
    } else {
        fixed(value, decimals)
    }
}

pub(crate) fn point(point: Vec3) -> String {
    <[f64; 3]>::from(point).map(|mm| fixed(mm, 1)).join(", ")
}

/// A point within a sentence, in LPS.
pub(crate) fn place([x, y, z]: [f64; 3]) -> String {
    format!("({}) mm", point(Vec3::new(x, y, z)).replace('−', "-"))
}

/// "a, b and c", or with more than `most` items "a, b and 3 more".
pub(crate) fn listed(items: impl Iterator<Item = String>, most: usize) -> String {
    let mut items: Vec<String> = items.collect();
    if items.len() > most {
        let more = items.split_off(most).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// "1 shot", "2 shots".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_miss_does_not_round_to_the_goal() {
        assert_eq!(coverage(0.97996, 0.98), "97.996");
        assert_eq!(coverage(0.9794, 0.98), "97.9");
        assert_eq!(coverage(0.98, 0.98), "98.0");
        assert_eq!(coverage(0.98004, 0.98), "98.0");
        assert_eq!(coverage(0.9996, 1.0), "99.96");
    }

    #[test]
    fn an_excess_does_not_round_to_the_limit() {
        assert_eq!(over(4.004, 4.0, 1), "4.004");
        assert_eq!(over(4.26, 4.0, 1), "4.3");
        assert_eq!(over(3.996, 4.0, 1), "4.0");
    }

    #[test]
    fn what_keeps_a_limit_does_not_round_past_it() {
        assert_eq!([over(0.757, 0.76, 1), over(0.76, 0.76, 1)], ["0.76", "0.76"]);
        assert_eq!([over(0.74, 0.76, 1), under(16.048, 16.04, 1)], ["0.7", "16.05"]);
    }

    #[test]
    fn a_gap_rounds_down() {
        assert_eq!([0.02, 0.99, 1.0].map(gap_mm), ["<0.1", "0.9", "1.0"]);
    }

    #[test]
    fn a_trace_is_not_zero_and_zero_has_no_sign() {
        assert_eq!([cc(0.0), cc(0.0002), cc(0.0012)], ["0.000", "<0.001", "0.001"]);
        assert_eq!([fixed(-0.04, 1), fixed(-0.06, 1)], ["0.0", "−0.1"]);
        assert_eq!([plain(100.0), plain(0.0), plain(100.0 * 0.985)], ["100", "0", "98.5"]);
    }
}
