//! How far a case has come.

/// Says that `share` of `stage` is done. It may be called from any thread that works on the case.
pub(crate) fn report(stage: &'static str, share: f64) {
    tracing::trace!(stage, share, "progress");
}
