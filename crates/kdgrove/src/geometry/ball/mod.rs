//! The smallest enclosing ball (Wang et al., "ParGeo", 2022).
//!
//! Every method alternates between passes over the points, which find a few that are far outside
//! the present ball, and the exact ball of those few. Each ends with a pass over all the points
//! that finds nothing to add, and whose greatest distance is the radius.

mod boundary;
mod scan;
mod support;
mod welzl;

use super::sample::{is_valid, valid_sample};
use super::{BallMethod, Options};
use crate::error::{Error, Result};
use crate::memory::CheckedCollect;
use crate::parallel;
use crate::points::{Points, Typed, check_dim, typed};
use crate::progress::Meter;
use crate::rows::{AnyRows, Ids, Rows};
use crate::vector::hypot;
use scan::{BallScan, PointWithId, SupportSource};
use support::Support;

/// A smallest enclosing ball.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ball {
    /// The coordinates of its center.
    pub center: Vec<f64>,
    /// The distance from the center to the farthest point.
    pub radius: f64,
    /// The ids of points on its boundary that alone have this ball, ascending: at most one more
    /// than the dimension. Where more points are on the boundary, methods may choose differently.
    pub support: Vec<u64>,
}

/// The axes that divide space into orthants. All of them would make as many as there are points.
const ORTHANT_AXES: usize = 6;

/// The points in one sample of the sampling method.
const BATCH: usize = 4096;

/// The points in the one sample of the automatic method, and how many of them are in its shell.
const SAMPLE: usize = 8192;
const SHELL: usize = SAMPLE / 256;

pub(super) fn find(options: &Options<'_>, points: Points<'_>) -> Result<Ball> {
    check_dim(points.dim())?;
    let (method, meter) = (options.ball_method, &Meter::new(options.hook.as_ref(), points.len()));
    let mut head_start = None;
    if method == BallMethod::Auto && points.len() >= 4 * SAMPLE {
        match by_shell(&points, options.skip_invalid, meter)? {
            Some((_, Some(ball))) => return Ok(ball),
            found => head_start = found.map(|(support, _)| support),
        }
    }
    let rows = options.admit(points)?;
    if typed!(&rows, rows => rows.len()) == 0 {
        return Err(Error::argument("points", "a ball needs at least one"));
    }
    let (mut support, origin) = match method {
        BallMethod::Sampling => (by_samples(&rows, meter)?, SupportSource::Samples),
        BallMethod::Welzl => {
            (Support::of(welzl::support(&rows, meter)?, meter)?, SupportSource::Samples)
        }
        _ => (
            head_start.unwrap_or_else(|| Support::new(PointWithId::of(&rows, 0))),
            SupportSource::Passes,
        ),
    };
    by_orthants(&rows, &mut support, origin, meter)
}

/// The orthant scan of Larsson et al. (2016): grows `support` until it encloses `rows`.
fn by_orthants(
    rows: &AnyRows<'_>,
    support: &mut Support,
    origin: SupportSource,
    meter: &Meter<'_>,
) -> Result<Ball> {
    loop {
        let BallScan { center, outliers, key, mut ids } =
            scan::orthants(rows, support, origin, meter)?;
        if !support.enclose(outliers, meter)? {
            ids.sort_unstable();
            return Ok(Ball { center, radius: key.sqrt(), support: ids });
        }
    }
}

/// Scans one sample after another, until one has no outlier or they add up to all the points.
fn by_samples(rows: &AnyRows<'_>, meter: &Meter<'_>) -> Result<Support> {
    let (mut support, len) =
        (Support::new(PointWithId::of(rows, 0)), typed!(rows, rows => rows.len()));
    for draws in parallel::ranges(len, BATCH) {
        let scan =
            scan::orthants(&scan::drawn(rows, draws), &support, SupportSource::Passes, meter)?;
        if !support.enclose(scan.outliers, meter)? {
            break;
        }
    }
    Ok(support)
}

/// The support of the points that are farthest from the center of a sample's ball, which one pass
/// finds and checks. It comes with their ball, if the triangle inequality shows that this contains
/// the nearer points too. There is nothing if a point is to be refused.
fn by_shell(
    points: &Points<'_>,
    skip_invalid: bool,
    meter: &Meter<'_>,
) -> Result<Option<(Support, Option<Ball>)>> {
    let (width, ids) = (points.dim(), Ids::Counting(0));
    let solve = |rows: Rows<'_, f64>| {
        let rows = Typed::F64(rows);
        let mut support = Support::new(PointWithId::of(&rows, 0));
        by_orthants(&rows, &mut support, SupportSource::Passes, meter).map(|ball| (support, ball))
    };
    let sample = typed!(&points.values, values => valid_sample(values, width, SAMPLE));
    if sample.len() <= SHELL {
        return Ok(None);
    }
    let guess = solve(sample.slice(0..sample.len()))?.1.center;
    let mut keys =
        sample.values.chunks(width).map(|point| scan::key(point, &guess)).checked_collect();
    let inner = *keys.select_nth_unstable_by(SHELL, |a, b| b.total_cmp(a)).1;
    // More than rounding and underflow can hide.
    let widened = |distance: f64| distance * (1.0 + 1e-12) + 1e-150;
    if !guess.iter().all(|middle| is_valid(&[widened(middle.abs() + inner.sqrt())])) {
        return Ok(None);
    }

    let mut shell = typed!(&points.values, values => {
        scan::beyond(&Rows { values: values[..].into(), width, ids }, &guess, inner, meter)?
    });
    if skip_invalid {
        shell = shell.filter(is_valid);
    }
    if shell.len() == 0 || !is_valid(&shell.values) {
        return Ok(None);
    }
    let (support, ball) = solve(shell)?;
    let shift = hypot(ball.center.iter().zip(&guess).map(|(a, b)| a - b));
    Ok(Some((support, (widened(inner.sqrt() + shift) <= ball.radius).then_some(ball))))
}
