//! Draws the experiments as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

const LINES: [(&str, RGBColor); 2] =
    [("never flattened", RGBColor(200, 90, 30)), ("flattened periodically", RGBColor(15, 120, 160))];

/// A title, and the points of each of the [`LINES`].
pub type Panel = (String, [Vec<(f64, f64)>; 2]);

pub fn draw(file: &Path, title: &str, panels: &[Panel]) -> Result<()> {
    let canvas = SVGBackend::new(file, (960, 620)).into_drawing_area();
    canvas.fill(&WHITE)?;
    for (area, (caption, lines)) in
        canvas.titled(title, ("sans-serif", 24))?.split_evenly((2, 2)).iter().zip(panels)
    {
        let (width, height) =
            lines.iter().flatten().fold((0f64, 0f64), |most, (x, y)| (most.0.max(*x), most.1.max(*y)));
        let mut chart = ChartBuilder::on(area)
            .caption(caption, ("sans-serif", 17))
            .margin(14)
            .margin_right(24)
            .x_label_area_size(38)
            .y_label_area_size(52)
            .build_cartesian_2d(0.0..width, 0.0..height * 1.15)?;
        let plain = |value: &f64| ((value * 100.0).round() / 100.0).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).x_labels(6).y_labels(6).label_style(("sans-serif", 14));
        mesh.x_desc("revisions").x_label_formatter(&plain).y_label_formatter(&plain).draw()?;
        for (points, (label, colour)) in lines.iter().zip(LINES) {
            let line = chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
            line.label(label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2)));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 14))
            .background_style(WHITE.mix(0.8))
            .draw()?;
    }
    Ok(canvas.present()?)
}
