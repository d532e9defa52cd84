//! `kdgrove delaunay`.

use kdgrove::geometry::Triangulation;

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::options::Source;
use crate::output::Destination;
use crate::plot::Plot;
use crate::shape::Subject;
use crate::sites::Sites;

#[derive(clap::Args)]
#[command(after_help = "Writes a,b,c: the corners of each triangle, counter-clockwise.

Examples:
  kdgrove delaunay terrain.laz --columns x,y -o triangles.parquet
  kdgrove delaunay towns.csv --id-column name --plot mesh.svg")]
pub(super) struct Args {
    /// Also write the row of the triangle opposite to each corner, or -1 on the hull
    #[arg(long)]
    neighbors: bool,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        let subject = Subject::load(&self.source, &self.destination, true, console)?;
        subject.check_dim("a triangulation", 2..=2)?;
        let mesh = subject.find(|options, points| options.delaunay(points))?;
        let count = subject.sites.points()?.len();
        if mesh.triangles.is_empty() && count > 0 {
            console.note("the points are all on a line, so there are no triangles");
        }
        let neighbors = self.neighbors.then(|| mesh.neighbors.as_flattened());
        let written = subject.write_facets(mesh.triangles.as_flattened(), 3, neighbors)?;
        let size = format!(
            "{} among {}",
            counted(mesh.triangles.len(), "triangle"),
            counted(count, "point")
        );
        self.destination
            .plot
            .draw(console, || plot(&mesh, &subject.sites, format!("Delaunay: {size}")))?;
        written.finish()?;
        console.summary(format_args!("found {size}"));
        Ok(())
    }
}

fn plot(mesh: &Triangulation, sites: &Sites, title: String) -> Result<Plot> {
    let (places, mut edges) = (sites.places()?, Vec::new());
    for ((number, corners), neighbors) in (0..).zip(&mesh.triangles).zip(&mesh.neighbors) {
        // Each edge comes from the first of its triangles. `MISSING` is after all of them.
        let own = (0..3).filter(|&k| neighbors[k] > number);
        edges.extend(own.map(|k| [1, 2].map(|step| places[corners[(k + step) % 3] as usize])));
    }
    Ok(Plot::new(title, sites.projection()).graph(places, edges))
}
