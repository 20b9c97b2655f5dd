//! A pair of axes on a canvas, and the legend above them.

use super::axis::Axis;
use super::canvas::{Align, Canvas, Colour, FAINT, FOREGROUND, GRID, Position, shortened, text_width};

/// Room for the title and the legend.
pub const HEAD: f64 = 66.0;
/// Room for the ticks and the name of the horizontal axis.
pub const FOOT: f64 = 48.0;
pub const RIGHT_MARGIN: f64 = 26.0;

pub struct Panel<'a, 'b> {
    pub canvas: &'a Canvas<'b>,
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
    pub x: Axis,
    pub y: Axis,
}

impl<'a, 'b> Panel<'a, 'b> {
    /// A panel that fills the canvas between its head and its foot.
    pub fn new(canvas: &'a Canvas<'b>, x: Axis, y: Axis) -> Self {
        let (left, right) = (left_margin(&y), canvas.width - RIGHT_MARGIN);
        Self { canvas, left, right, top: HEAD, bottom: canvas.height - FOOT, x, y }
    }

    pub fn place(&self, (x, y): (f64, f64)) -> Position {
        (
            self.left + self.x.share(x) * (self.right - self.left),
            self.bottom - self.y.share(y) * (self.bottom - self.top),
        )
    }

    /// Vertical grid lines and the base line. With a name, also that and the ticks' labels.
    pub fn x_axis(&self, name: Option<&str>) {
        let widest = self.x.ticks(5).iter().map(|(_, label)| text_width(label)).fold(30.0, f64::max);
        let count = ((self.right - self.left) / (widest + 10.0)) as usize;
        self.x_axis_with(name, self.x.ticks(count.clamp(3, 8)));
    }

    pub fn x_axis_with(&self, name: Option<&str>, ticks: Vec<(f64, String)>) {
        for (value, label) in ticks {
            let (x, _) = self.place((value, 0.0));
            self.canvas.line([(x, self.top), (x, self.bottom)], GRID, 1.0, 1.0);
            if name.is_some() {
                self.canvas.text(&label, (x, self.bottom + 13.0), Align::Middle, FAINT);
            }
        }
        self.canvas.line([(self.left, self.bottom), (self.right, self.bottom)], FAINT, 1.0, 1.0);
        if let Some(name) = name {
            let name = shortened(name, ((self.right - self.left) / 9.0) as usize);
            self.canvas.text(
                &name,
                (f64::midpoint(self.left, self.right), self.bottom + 33.0),
                Align::Middle,
                FOREGROUND,
            );
        }
    }

    pub fn y_axis(&self, name: Option<&str>) {
        self.y_axis_with(name, self.y.ticks((((self.bottom - self.top) / 28.0) as usize).clamp(3, 7)));
    }

    pub fn y_axis_with(&self, name: Option<&str>, ticks: Vec<(f64, String)>) {
        for (value, label) in ticks {
            let (_, y) = self.place((0.0, value));
            self.canvas.line([(self.left, y), (self.right, y)], GRID, 1.0, 1.0);
            if name.is_some() {
                self.canvas.text(&label, (self.left - 7.0, y), Align::End, FAINT);
            }
        }
        if let Some(name) = name {
            let name = shortened(name, ((self.bottom - self.top) / 8.0) as usize);
            self.canvas.text(&name, (18.0, f64::midpoint(self.top, self.bottom)), Align::Upward, FOREGROUND);
        }
    }

    /// A line of a single point is drawn as a dot.
    pub fn line(&self, points: impl Iterator<Item = (f64, f64)>, colour: Colour, opacity: f64, width: f64) {
        match points.map(|point| self.place(point)).collect::<Vec<_>>().as_slice() {
            [] => {}
            [only] => self.canvas.dot(*only, 2.5, colour, 1.0),
            places => self.canvas.line(places.iter().copied(), colour, opacity, width),
        }
    }

    /// A dashed line at the height that the others should reach or stay below.
    pub fn level(&self, value: f64) {
        let (_, y) = self.place((0.0, value));
        for start in (self.left as usize..self.right as usize - 4).step_by(9).map(|start| start as f64) {
            self.canvas.line([(start, y), (start + 5.0, y)], FOREGROUND, 0.8, 1.0);
        }
    }

    pub fn remark(&self, text: &str) {
        let centre = (f64::midpoint(self.left, self.right), f64::midpoint(self.top, self.bottom));
        self.canvas.text(text, centre, Align::Middle, FAINT);
    }
}

/// Room for the name and the labels of a vertical axis.
pub fn left_margin(y: &Axis) -> f64 {
    38.0 + y.ticks(7).iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max)
}

#[derive(Clone, Copy)]
pub enum LegendKey {
    Line(Colour),
    Dot(Colour),
    Dashes,
    Area,
}

/// One row of keys below the title. Those that don't fit are counted.
pub fn legend(canvas: &Canvas, entries: &[(String, LegendKey)]) {
    let (mut x, y) = (14.0, 46.0);
    for (index, (name, key)) in entries.iter().enumerate() {
        let name = shortened(name, if entries.len() > 5 { 12 } else { 24 });
        let (width, rest) = (text_width(&name) + 29.0, entries.len() - index);
        if x + width > canvas.width - if rest > 1 { 70.0 } else { 0.0 } {
            return canvas.text(&format!("+{rest} more"), (x, y), Align::Start, FAINT);
        }
        match *key {
            LegendKey::Line(colour) => canvas.line([(x, y), (x + 14.0, y)], colour, 1.0, 3.0),
            LegendKey::Area => canvas.rectangle((x + 2.0, y - 6.0), (x + 14.0, y + 6.0), FAINT, 0.25),
            LegendKey::Dot(colour) => canvas.dot((x + 9.0, y), 4.0, colour, 1.0),
            LegendKey::Dashes => [0.0, 9.0]
                .into_iter()
                .for_each(|at| canvas.line([(x + at, y), (x + at + 5.0, y)], FOREGROUND, 0.8, 1.0)),
        }
        canvas.text(&name, (x + 19.0, y), Align::Start, FAINT);
        x += width;
    }
}
