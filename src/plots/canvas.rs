//! Shapes and text on an SVG picture. Only this file names plotters.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// plotters rounds to whole units, so a pixel is divided to keep lines smooth.
const UNITS_PER_PIXEL: f64 = 4.0;
/// plotters divides a font's size by this.
const FONT_RATIO: f64 = 1.24;
pub const TEXT_SIZE: f64 = 13.0;

pub type Colour = RGBColor;
/// In pixels from the top left corner.
pub type Position = (f64, f64);

pub const FOREGROUND: Colour = RGBColor(0x1f, 0x29, 0x33);
pub const FAINT: Colour = RGBColor(0x5b, 0x66, 0x73);
pub const GRID: Colour = RGBColor(0xe4, 0xe8, 0xec);
/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart, with grey for their black.
pub const PALETTE: [Colour; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x99, 0x99, 0x99),
];

/// Swaps the background, text and grid colours for a reader who prefers a dark scheme.
const STYLE: &str = r##"<style>text{font-family:system-ui,sans-serif}polyline{stroke-linejoin:round}
@media (prefers-color-scheme:dark){[fill="#FFFFFF"]{fill:#181d24}[fill="#1F2933"]{fill:#e6eaef}[stroke="#1F2933"]{stroke:#e6eaef}
[fill="#5B6673"]{fill:#a3aebb}[stroke="#5B6673"]{stroke:#a3aebb}[stroke="#E4E8EC"]{stroke:#2c343e}}</style>"##;

pub fn colour(index: usize) -> Colour {
    PALETTE[index % PALETTE.len()]
}

#[derive(Clone, Copy)]
pub enum Align {
    Start,
    Middle,
    End,
    /// Centred, and read from bottom to top.
    Upward,
}

pub struct Canvas<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    pub width: f64,
    pub height: f64,
}

/// An SVG document. The title is drawn, and also given as `<title>` for screen readers.
pub fn picture(title: &str, (width, height): (f64, f64), paint: impl FnOnce(&Canvas)) -> String {
    let mut svg = String::new();
    let (across, down) = units((width, height));
    let area = SVGBackend::with_string(&mut svg, (across as u32, down as u32)).into_drawing_area();
    let canvas = Canvas { area, width, height };
    canvas.rectangle((0.0, 0.0), (width, height), WHITE, 1.0);
    let style = ("sans-serif", 15.0 * UNITS_PER_PIXEL * FONT_RATIO, FontStyle::Bold).into_font().color(&FOREGROUND);
    canvas.draw(Text::new(shortened(title, (width / 9.0) as usize), units((14.0, 12.0)), style));
    paint(&canvas);
    drop(canvas);
    let shapes = svg.split_once('>').map_or("</svg>", |(_, shapes)| shapes);
    let title = shortened(title, 200).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {across} {down}" role="img"><title>{title}</title>{STYLE}{shapes}"#
    )
}

impl<'a> Canvas<'a> {
    pub fn line(&self, places: impl IntoIterator<Item = Position>, colour: Colour, opacity: f64, width: f64) {
        let style = colour.mix(opacity).stroke_width((width * UNITS_PER_PIXEL) as u32);
        self.draw(PathElement::new(places.into_iter().map(units).collect::<Vec<_>>(), style));
    }

    pub fn rectangle(&self, corner: Position, opposite: Position, colour: Colour, opacity: f64) {
        self.draw(Rectangle::new([units(corner), units(opposite)], colour.mix(opacity).filled()));
    }

    pub fn polygon(&self, places: impl IntoIterator<Item = Position>, colour: Colour, opacity: f64) {
        self.draw(Polygon::new(places.into_iter().map(units).collect::<Vec<_>>(), colour.mix(opacity).filled()));
    }

    pub fn dot(&self, centre: Position, radius: f64, colour: Colour, opacity: f64) {
        self.draw(Circle::new(units(centre), (radius * UNITS_PER_PIXEL) as i32, colour.mix(opacity).filled()));
    }

    /// plotters escapes markup, and [`shortened`] removes what XML can't hold.
    pub fn text(&self, text: &str, place: Position, align: Align, colour: Colour) {
        let (pairs_variable, turn) = match align {
            Align::Start => (HPos::Left, FontTransform::None),
            Align::Middle => (HPos::Center, FontTransform::None),
            Align::End => (HPos::Right, FontTransform::None),
            Align::Upward => (HPos::Center, FontTransform::Rotate270),
        };
        let font = ("sans-serif", TEXT_SIZE * UNITS_PER_PIXEL * FONT_RATIO).into_font().transform(turn);
        self.draw(Text::new(
            shortened(text, 90),
            units(place),
            font.color(&colour).pos(Pos::new(pairs_variable, VPos::Center)),
        ));
    }

    fn draw<Shape>(&self, shape: Shape)
    where
        for<'b> &'b Shape: plotters::element::PointCollection<'b, (i32, i32)>,
        Shape: plotters::element::Drawable<SVGBackend<'a>>,
    {
        // Writing to a string can't fail.
        self.area.draw(&shape).ok();
    }
}

fn units((x, y): Position) -> (i32, i32) {
    ((x * UNITS_PER_PIXEL).round() as i32, (y * UNITS_PER_PIXEL).round() as i32)
}

/// At most `length` characters, none of them a control character. The end stays, as it holds an element's index.
pub fn shortened(text: &str, length: usize) -> String {
    let is_unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let characters = text.chars().map(|c| if is_unfit(c) { '\u{fffd}' } else { c });
    match text.chars().count() {
        count if count <= length => characters.collect(),
        count => {
            let (head, tail) = (length.saturating_sub(length / 3 + 1), length / 3);
            characters.clone().take(head).chain(['…']).chain(characters.skip(count - tail)).collect()
        }
    }
}

/// An upper estimate in pixels, since the reader's browser chooses the font.
pub fn text_width(text: &str) -> f64 {
    let width = |c: char| match c {
        '\u{2e80}'.. => 1.05,
        'A'..='Z' | 'm' | 'w' => 0.75,
        _ => 0.6,
    };
    text.chars().map(width).sum::<f64>() * TEXT_SIZE
}
