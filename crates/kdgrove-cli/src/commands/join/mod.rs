//! `kdgrove join`.

mod picture;
mod sides;
mod table;

use kdgrove::Unit;
use kdgrove::join::{How, Match, Options};

use crate::cloud::view;
use crate::console::{Console, Stage, counted};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::options::{Distance, Length, Reading, unit_size, value};
use crate::output::{BATCH, Destination, Shape, ranges};
use picture::Picture;
use table::JoinWriter;

/// The matches that a row is assumed to have under `--match all`, to size the parts of LEFT.
const USUAL_MATCHES: usize = 128;

#[derive(clap::Args)]
#[command(mut_arg("path", |files| files.value_name("FILE").help("The point files of LEFT, and last RIGHT. Either may be a folder, a quoted pattern, or - for standard input")))]
#[command(mut_arg("metric", |flag| flag.help("How to measure distance [default: earth or sky if the columns' names or CRS say so, and else euclidean]")))]
#[command(mut_arg("output", crate::output::table_flag))]
#[command(mut_arg("filter", |flag| flag.help("Take only the rows of LEFT that meet a condition, such as \"state = 'NY'\"")))]
#[command(mut_arg("spreadsheet", |flag| flag.help("Write text so that a spreadsheet keeps it as text")))]
#[command(mut_arg("with", |flag| flag.hide(true)))]
#[command(override_usage = "kdgrove join [OPTIONS] <LEFT>... <RIGHT>")]
#[command(
    after_help = "Writes the columns of LEFT, those of RIGHT (with _right where a name is taken), distance and rank,
in the order of LEFT and nearest first. A row without valid coordinates matches nothing.

Examples:
  kdgrove join zips.csv airports.csv -k 3 --unit km -o out.parquet
  kdgrove join sources.fits gaia.parquet --match one-to-one --within 2arcsec --how left
  kdgrove join homes.csv stops.csv --within 500m --how anti"
)]
pub(super) struct Args {
    /// The number of nearest rows that each row of LEFT gets [default: 1]
    #[arg(short, value_parser = value::neighbors, allow_negative_numbers = true)]
    k: Option<usize>,

    /// Match no rows that are farther apart than this, such as 5km. A plain number is in --unit
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    #[arg(required_if_eq_any = [("matching", "all"), ("matching", "one-to-one")])]
    #[arg(alias = "max-distance")]
    within: Option<Length>,

    /// Which pairs of rows match
    #[arg(long = "match", value_name = "NAME", default_value = "nearest", ignore_case = true)]
    matching: MatchName,

    /// What becomes of the rows without a match
    #[arg(long, value_name = "NAME", default_value = "inner", ignore_case = true)]
    how: HowName,

    /// The unit of the distances [default: m on the earth, deg on the sky]
    #[arg(long, value_parser = value::one_of(Unit::ALL, Unit::name), ignore_case = true)]
    unit: Option<Unit>,

    /// The coordinates of RIGHT, where they differ from --columns
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    right_columns: Option<Vec<String>>,

    /// Take only the rows of RIGHT that meet a condition, as --where does for LEFT
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    right_where: Option<String>,

    #[command(flatten)]
    files: Dataset,
    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MatchName {
    /// Each row of LEFT with its k nearest
    Nearest,
    /// All pairs --within a distance
    All,
    /// The pairs in which each row is the other's nearest
    Mutual,
    /// The closest pairs --within a distance first, using no row twice
    OneToOne,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum HowName {
    /// They are left out
    Inner,
    /// Those of LEFT are kept
    Left,
    /// Those of both are kept, with RIGHT's at the end
    Outer,
    /// Only those of LEFT are written, with their own columns
    Anti,
}

impl Args {
    fn matching(&self) -> Result<Match> {
        Ok(match (self.matching, self.k) {
            (MatchName::Nearest, k) => Match::Nearest(k.unwrap_or(1)),
            (MatchName::All, None) => Match::All,
            (MatchName::Mutual, None | Some(1)) => Match::Mutual,
            (MatchName::OneToOne, None | Some(1)) => Match::OneToOne,
            _ => return Err(Failure::Call("-k goes only with --match nearest".into())),
        })
    }

    fn how(&self) -> How {
        match self.how {
            HowName::Inner => How::Inner,
            HowName::Left => How::Left,
            HowName::Outer => How::Outer,
            HowName::Anti => How::Anti,
        }
    }

    pub(super) fn run(mut self, console: &Console) -> Result {
        let right_files = self.files.split_last("right-", "LEFT and RIGHT")?;
        let (matching, how, destination) = (self.matching()?, self.how(), &self.destination);
        if destination.carries_fields() {
            return Err(Failure::Call("--with does not apply: a join has every column".into()));
        }
        let mut right_reading = self.reading.with_columns(self.right_columns.as_deref());
        right_reading.filter.clone_from(&self.right_where);
        let inputs = [(&self.files, &self.reading), (&right_files, &right_reading)];
        destination.check(Shape::Links, &inputs)?;

        let asked = self.distance.metric()?;
        let metric = sides::metric(inputs, asked, console)?;
        let mut options = Options::new().metric(metric).matching(matching).how(how);
        if let Some(unit) = self.unit {
            unit_size(unit, metric, "--unit")?;
            options = options.unit(unit);
        }
        if let Some(within) = self.within {
            options = options.within(within.in_unit(self.unit, metric, "--within")?);
        }
        let [mut left, mut right] = sides::open(inputs, (metric, asked.is_none()), how, console)?;
        let right_rows = right.read_all(&console.stage("reading"))?;
        let right_points = view(&right_rows, 0..right_rows.len())?;
        let period = self.distance.period(right_rows.dim());
        let options = period.as_deref().into_iter().fold(options, Options::period);
        let stage = console.stage("building");
        let mut joiner = options.with_right(&right_points)?;
        drop(stage);

        let mut picture = destination.plot.is_wanted().then(|| Picture::new(&left, &right_points));
        let mut writer = JoinWriter::create(destination, [&left, &right], &right_rows, how)?;
        // A part of LEFT gives about a batch of pairs.
        let step = match matching {
            Match::Nearest(k) => BATCH / k.min(right_rows.len()).max(1),
            Match::All => BATCH / USUAL_MATCHES,
            _ => usize::MAX,
        };
        let (stage, mut done) = (destination.stage("joining", console), 0);
        loop {
            let rows = match matching.needs_all_rows() {
                true => left.read_all(&Stage::hidden())?,
                false => left.read_some(&stage)?,
            };
            if rows.is_empty() {
                break;
            }
            for part in ranges(0..rows.len(), step.min(rows.len())) {
                let points = view(&rows, part)?;
                let joined = joiner.join_part(&points)?;
                picture.iter_mut().for_each(|picture| picture.add(&points, &joined));
                writer.write(&joined, (rows.fields(), done))?;
            }
            done += rows.len() as u64;
        }
        writer.write(&joiner.finish()?, (left.no_rows()?.fields(), done))?;
        drop(stage);

        let sizes =
            format!("{} with {}", counted(done as usize, "row"), counted(right_rows.len(), "row"));
        if let Some(picture) = picture {
            let plot =
                || Ok(picture.plot(format!("Join of {sizes}"), how, metric, period.as_deref()));
            destination.plot.draw(console, plot)?;
        }
        let written = counted(writer.finish()?, "row");
        [&left, &right].iter().for_each(|side| side.finish(console));
        console.summary(format_args!("joined {sizes}, which gave {written},"));
        Ok(())
    }
}
