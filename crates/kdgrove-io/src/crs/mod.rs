//! Coordinate reference systems, as far as they can be understood without a database.

mod codes;
mod projjson;
pub(crate) mod units;
mod wkt;

/// A coordinate reference system. Coordinates are never reprojected.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Crs {
    /// What PROJ understands: WKT, PROJJSON, or a code such as `EPSG:2992`.
    pub definition: String,
    /// The name for people.
    pub name: Option<String>,
    /// The EPSG code of the horizontal system.
    pub epsg: Option<u32>,
    /// The unit of x and y, such as `metre`, `US survey foot` or `degree`.
    pub horizontal_unit: Option<String>,
    /// The unit of z.
    pub vertical_unit: Option<String>,
}

impl Crs {
    /// Takes what can be told from WKT, PROJJSON or a code. Other text is only kept.
    ///
    /// A bare code gives a name and units only for the most common systems, such as WGS 84 and its
    /// UTM zones. `OGC:CRS84` counts as EPSG 4326, from which it differs only in the order of axes.
    pub fn parse(definition: &str) -> Self {
        let definition = definition.trim_matches(|c: char| c == '\0' || c.is_whitespace());
        let Parts { name, horizontal, vertical } = Parts::of(definition);
        Self {
            definition: definition.into(),
            name: name.map(|name| name.replace(char::is_control, " ")),
            epsg: horizontal.epsg,
            horizontal_unit: horizontal.unit,
            vertical_unit: vertical.unit,
        }
    }

    /// Whether both are the same system, however each is written.
    ///
    /// EPSG codes decide where both have one, and else names and parameters. The order of axes is
    /// ignored, and so is a vertical system that only one of them states.
    pub fn matches(&self, other: &Self) -> bool {
        let [a, b] = [self, other].map(|crs| Parts::of(&crs.definition));
        if differ(&self.horizontal_unit, &other.horizontal_unit)
            || differ(&self.vertical_unit, &other.vertical_unit)
            || differ(&a.vertical.epsg, &b.vertical.epsg)
        {
            return false;
        }
        if let (Some(a), Some(b)) = (self.epsg, other.epsg) {
            return codes::without_height(a) == codes::without_height(b);
        }
        let (a, b) = (a.horizontal, b.horizontal);
        let same_name = same_words(&a.name, &b.name);
        if a.parameters.is_empty() || b.parameters.is_empty() {
            return same_name || self.definition == other.definition;
        }
        same_numbers(a.parameters, b.parameters) && (same_name || same_words(&a.datum, &b.datum))
    }

    /// The system as WKT, if it is written so or is one whose WKT we know.
    pub(crate) fn wkt(&self) -> Option<String> {
        if wkt::parse(&self.definition).is_some() {
            return Some(self.definition.clone());
        }
        codes::wkt(self.epsg.filter(|_| self.vertical_epsg().is_none())?)
    }

    /// The horizontal system as a `.prj` file has it: WKT 1 on one line.
    pub(crate) fn prj(&self) -> Option<String> {
        let own = wkt::horizontal_in_version_1(&self.definition);
        let own = own.map(|text| text.lines().map(str::trim).collect());
        own.or_else(|| codes::wkt(codes::without_height(self.epsg?)))
    }

    /// Whether x and y are the longitude and the latitude of WGS 84, as GeoJSON assumes.
    pub fn is_wgs_84(&self) -> bool {
        self.epsg.map(codes::without_height) == Some(codes::WGS_84)
    }

    pub(crate) fn vertical_epsg(&self) -> Option<u32> {
        Parts::of(&self.definition).vertical.epsg
    }
}

/// A system split into its horizontal and its vertical part.
#[derive(Default)]
struct Parts {
    name: Option<String>,
    horizontal: Part,
    vertical: Part,
}

#[derive(Default)]
struct Part {
    name: Option<String>,
    epsg: Option<u32>,
    unit: Option<String>,
    datum: Option<String>,
    /// The ellipsoid's semi-major axis, and the parameters of the projection.
    parameters: Vec<f64>,
}

impl Parts {
    fn of(definition: &str) -> Self {
        let parsers = [projjson::parse, wkt::parse, codes::parse];
        parsers.iter().find_map(|parse| parse(definition)).unwrap_or_default()
    }
}

fn differ<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
    a.is_some() && b.is_some() && a != b
}

/// Whether two names are the same but for the spellings of EPSG, GDAL and Esri.
fn same_words(a: &Option<String>, b: &Option<String>) -> bool {
    let essence = |name: &String| {
        let name = name.strip_prefix("D_").or(name.strip_prefix("GCS_")).unwrap_or(name);
        let spellings =
            [("worldgeodeticsystem", "wgs"), ("datum", ""), ("ensemble", ""), ("198", "8")];
        spellings.iter().fold(letters(name), |name, (long, short)| name.replace(long, short))
    };
    a.is_some() && a.as_ref().map(essence) == b.as_ref().map(essence)
}

/// Whether two lists hold the same numbers in any order, but for zeros, which writers may leave out.
fn same_numbers(mut a: Vec<f64>, mut b: Vec<f64>) -> bool {
    for list in [&mut a, &mut b] {
        list.retain(|&number| number != 0.0);
        list.sort_by(f64::total_cmp);
    }
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs())
}

/// The letters and digits of a name, in lower case.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
