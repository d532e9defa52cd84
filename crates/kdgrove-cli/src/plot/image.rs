//! From a plot to the bytes of a file.

use std::error::Error;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Plot;
use super::frame::Frame;
use super::marks::{MAX_DOTS, Marks};
use super::view::View;

pub(super) type Drawn<T = ()> = Result<T, Box<dyn Error>>;

/// The family that an SVG asks its viewer for. A PNG uses the font that is built in.
pub(super) const FONT: &str = "sans-serif";

/// Viewers grow slow beyond this many elements, so more marks go into an SVG as one image.
const MAX_ELEMENTS: usize = 2 * MAX_DOTS;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Png,
    Svg,
}

impl Format {
    pub(super) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "png" => Some(Self::Png),
            "svg" => Some(Self::Svg),
            _ => None,
        }
    }

    pub(super) fn render(self, plot: &Plot) -> Drawn<Vec<u8>> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the built-in font is damaged")?;
        let view = View::fit(plot.places(), &plot.landmarks);
        let marks = Marks::new(plot, &view);
        let frame = Frame::new(plot, &view, marks.legend.as_ref());
        match self {
            Self::Png => png(frame.size(), |area| {
                marks.draw(&area.clone().shrink(frame.corners[0], view.size()))?;
                frame.draw(area)
            }),
            Self::Svg => svg(&frame, &marks, &view).map(String::into_bytes),
        }
    }
}

fn png(
    size: (u32, u32),
    draw: impl FnOnce(&DrawingArea<BitMapBackend, Shift>) -> Drawn,
) -> Drawn<Vec<u8>> {
    let mut pixels = vec![u8::MAX; 3 * size.0 as usize * size.1 as usize];
    draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size.0, size.1);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}

fn svg(frame: &Frame, marks: &Marks, view: &View) -> Drawn<String> {
    let (mut text, as_elements) = (String::new(), marks.len() <= MAX_ELEMENTS);
    {
        let area = SVGBackend::with_string(&mut text, frame.size()).into_drawing_area();
        area.fill(&WHITE)?;
        if as_elements {
            marks.draw(&area.clone().shrink(frame.corners[0], view.size()))?;
        }
        frame.draw(&area)?;
        area.present()?;
    }
    if !as_elements {
        let ((x, y), (width, height)) = (frame.corners[0], view.size());
        let data = BASE64_STANDARD.encode(png(view.size(), |area| marks.draw(area))?);
        let image = format!(
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" xlink:href=\"data:image/png;base64,{data}\"/>\n"
        );
        text.insert_str(text.rfind("</svg>").ok_or("the SVG has no end")?, &image);
    }
    Ok(text)
}
