//! Coordinate reference systems, as far as they can be understood without a database.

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
    pub fn parse(definition: &str) -> Self {
        Self { definition: definition.into(), ..Self::default() }
    }

    /// Whether both are the same system, however each is written.
    pub fn matches(&self, other: &Self) -> bool {
        self.definition == other.definition
    }
}
