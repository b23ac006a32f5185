//! Intervals on a line.

/// The part of a line from `start` to `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    const NONE: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);

    pub const fn new(start: f64, end: f64) -> Self {
        Self { start, end }
    }

    pub fn length(self) -> f64 {
        (self.end - self.start).max(0.0)
    }

    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    pub fn intersection(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    /// The values of t for which `at_zero + slope·t` lies in this span.
    pub fn preimage(self, at_zero: f64, slope: f64) -> Self {
        if slope.abs() < 1e-12 {
            let inside = self.start <= at_zero && at_zero < self.end;
            return if inside { Self::ALL } else { Self::NONE };
        }
        let (a, b) = ((self.start - at_zero) / slope, (self.end - at_zero) / slope);
        Self::new(a.min(b), a.max(b))
    }

    /// What of `kept` is not in `removed`. Both are ascending and apart, and so is the result.
    pub fn without(kept: &[Self], removed: &[Self]) -> impl Iterator<Item = Self> {
        kept.iter().flat_map(move |&span| {
            let first = removed.partition_point(|hole| hole.end <= span.start);
            let holes = removed[first..].iter().take_while(move |hole| hole.start < span.end);
            let starts = [span.start].into_iter().chain(holes.clone().map(|hole| hole.end));
            let ends = holes.map(|hole| hole.start).chain([span.end]);
            starts.zip(ends).map(|(start, end)| Self::new(start, end)).filter(|it| !it.is_empty())
        })
    }

    /// Sorts `spans` and joins those that touch or overlap.
    pub fn merge(spans: &mut Vec<Self>) {
        spans.sort_unstable_by(|a, b| a.start.total_cmp(&b.start));
        spans.dedup_by(|next, kept| {
            let touches = next.start <= kept.end + super::TIE_MM;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
    }
}
