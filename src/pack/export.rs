//! The graph in the formats that other solvers read.

use std::io::{self, BufWriter, Write};

use super::conflicts::{Conflicts, Rule};
use crate::discretize::Candidates;

/// A graph file for other solvers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GraphFormat {
    /// The conflict graph, for independent-set solvers.
    Metis,
    /// The compatibility graph, for clique solvers.
    Dimacs,
}

/// Cliquer and METIS add weights up in 32 bits.
const MAX_TOTAL_WEIGHT: f64 = 2e9;

/// A scaled weight this close to a whole number, relative to its size, is that number.
const WHOLE_TOLERANCE: f64 = 1e-12;

/// Writes the weighted graph. Vertices are the candidates in order, counted from 1.
///
/// Both formats hold whole weights only. Others are multiplied by a power of ten, which a comment
/// on the first line gives, and rounded.
pub(crate) fn write_graph(
    candidates: &Candidates,
    alpha: f64,
    format: GraphFormat,
    out: &mut impl Write,
) -> io::Result<()> {
    let out = &mut BufWriter::new(out);
    let rule = Rule::new(candidates, alpha);
    let conflicts = Conflicts::new(&candidates.list, &rule);
    let weights: Vec<f64> = candidates.list.iter().map(|candidate| candidate.weight).collect();
    let scale = 10f64.powi(decimal_places(&weights));
    if scale != 1.0 || !all_whole(&weights, scale) {
        let comment = if format == GraphFormat::Metis { '%' } else { 'c' };
        writeln!(out, "{comment} weights are multiplied by {scale} and rounded")?;
    }
    let weights: Vec<u64> = weights.iter().map(|w| (w * scale).round().max(1.0) as u64).collect();
    match format {
        GraphFormat::Metis => write_metis(&conflicts, &weights, out)?,
        GraphFormat::Dimacs => write_dimacs(&conflicts, &weights, out)?,
    }
    out.flush()
}

fn write_metis(conflicts: &Conflicts, weights: &[u64], out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{} {} 10", weights.len(), conflicts.count())?;
    for (vertex, weight) in weights.iter().enumerate() {
        write!(out, "{weight}")?;
        for other in conflicts.neighbours(vertex) {
            write!(out, " {}", other + 1)?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn write_dimacs(conflicts: &Conflicts, weights: &[u64], out: &mut impl Write) -> io::Result<()> {
    let count = weights.len() as u64;
    writeln!(out, "p edge {count} {}", count * count.saturating_sub(1) / 2 - conflicts.count())?;
    for (vertex, weight) in weights.iter().enumerate() {
        writeln!(out, "n {} {weight}", vertex + 1)?;
    }
    for vertex in 0..weights.len() {
        let mut conflicting = conflicts.neighbours(vertex);
        conflicting.retain(|&other| other > vertex);
        let mut conflicting = conflicting.into_iter().peekable();
        for other in vertex + 1..weights.len() {
            if conflicting.next_if_eq(&other).is_none() {
                writeln!(out, "e {} {}", vertex + 1, other + 1)?;
            }
        }
    }
    Ok(())
}

/// The fewest decimal places that keep the weights exact, or else the most that fit.
fn decimal_places(weights: &[f64]) -> i32 {
    let most = (MAX_TOTAL_WEIGHT / weights.iter().sum::<f64>().abs()).log10().floor() as i32;
    (0..most).find(|&places| all_whole(weights, 10f64.powi(places))).unwrap_or(most)
}

fn all_whole(weights: &[f64], scale: f64) -> bool {
    weights.iter().map(|w| w * scale).all(|w| (w - w.round()).abs() <= WHOLE_TOLERANCE * w)
}
