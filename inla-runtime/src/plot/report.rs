//! One self-contained HTML page about a fit.

use super::Plot;
use crate::base::Result;
use crate::io::{Regions, write_atomically};
use crate::posterior::{Estimate, Fit, Nodes, Read, Reader, Summary};
use std::path::Path;

/// Beyond these, a table or a gallery says how many more there are.
const MOST_ROWS: usize = 200;
const MOST_DENSITIES: usize = 24;

/// More coefficients are easier to compare in one forest plot.
const MOST_COEFFICIENT_DENSITIES: usize = 3;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#222;max-width:1060px;margin:2em auto;padding:0 1em}\
    h2{border-bottom:1px solid #ddd;margin-top:1.8em}pre{background:#f5f5f5;padding:1em;overflow-x:auto;font-size:14px}\
    table{border-collapse:collapse;margin:1em 0;font-variant-numeric:tabular-nums}th,td{padding:.2em .8em;text-align:right;border-bottom:1px solid #eee}\
    th:first-child,td:first-child,.prior{text-align:left}svg{max-width:100%;height:auto}.small svg{width:460px}\
    .warning{background:#fdf0e6;border-left:4px solid #d55e00;padding:.6em 1em}.note{color:#555}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>", escaped(text))
}

/// The model's statements, without their braces or common indentation.
fn dedented(source: &str) -> String {
    let body = source.trim().strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(source);
    let lines = || body.lines().filter(|line| !line.trim().is_empty());
    let indent = lines().map(|line| line.bytes().take_while(|byte| b" \t".contains(byte)).count()).min().unwrap_or(0);
    lines().map(|line| &line[indent..]).collect::<Vec<_>>().join("\n")
}

fn table(estimates: &[Estimate]) -> String {
    let row = |estimate: &Estimate| {
        let figures = estimate.figures().map(|figure| format!("<td>{figure}</td>")).concat();
        format!(
            "<tr><td>{}</td>{figures}<td class=\"prior\"><code>{}</code></td></tr>",
            escaped(&estimate.title()),
            escaped(&estimate.prior)
        )
    };
    let head = "<tr><th></th><th>mean</th><th>sd</th><th>2.5%</th><th>median</th><th>97.5%</th><th class=\"prior\">prior</th></tr>";
    let more = if estimates.len() > MOST_ROWS {
        note(&format!("And {} more.", estimates.len() - MOST_ROWS))
    } else {
        String::new()
    };
    format!("<table>{head}{}</table>{more}", estimates.iter().take(MOST_ROWS).map(row).collect::<String>())
}

/// A picture, or the reason why there is none.
fn picture(plot: Result<Plot>) -> String {
    plot.map_or_else(|error| note(&format!("No picture: {error}.")), |plot| plot.svg())
}

impl Fit {
    /// Writes one HTML page with the model, its priors and posteriors, its diagnostics, and a plot of each term.
    pub fn report(&self, path: impl AsRef<Path>) -> Result<()> {
        self.report_with_map(path, &Regions::default())
    }

    /// The same page, with a choropleth for each term whose labels are all regions of this map.
    pub fn report_with_map(&self, path: impl AsRef<Path>, regions: &Regions) -> Result<()> {
        let summary = self.summary();
        let title = escaped(&summary.model);
        let source = escaped(&dedented(&self.0.model.spec.source));
        let page = [
            format!(
                "<!DOCTYPE html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title>"
            ),
            format!("<style>{STYLE}</style><h1>{title}</h1>"),
            note(&format!("{} observed rows. Fitted by {}.", summary.observed_rows, summary.method)),
            diagnostics(&summary),
            format!("<h2>Model</h2><pre>{source}</pre>"),
            self.estimates(&summary),
            self.terms(&summary, regions),
            self.checks(),
        ];
        write_atomically(path.as_ref(), |out| out.write_all((page.join("\n") + "</html>\n").as_bytes()))
    }

    fn estimates(&self, summary: &Summary) -> String {
        let mut html = String::new();
        if !summary.coefficients.is_empty() {
            html += &format!("<h2>Coefficients</h2>{}", table(&summary.coefficients));
            let shown: Vec<usize> = self.0.model.coefficient_nodes().take(MOST_COEFFICIENT_DENSITIES + 1).collect();
            let densities = || shown.iter().map(|&node| Reader::of(self).0.node(node).plot().svg()).collect::<String>();
            html += &if shown.len() > MOST_COEFFICIENT_DENSITIES {
                self.plot_coefficients().svg()
            } else {
                format!("<div class=\"small\">{}</div>", densities())
            };
        }
        if !summary.hyperparameters.is_empty() {
            let estimated = self
                .0
                .catalogue
                .iter()
                .zip(&self.0.hypers)
                .filter(|(reported, marginal)| reported.is_listed && marginal.sd() > 0.0);
            let densities: String = estimated.take(MOST_DENSITIES).map(|(_, marginal)| marginal.plot().svg()).collect();
            html += &format!(
                "<h2>Hyperparameters</h2>{}<div class=\"small\">{densities}</div>",
                table(&summary.hyperparameters)
            );
        }
        html
    }

    fn terms(&self, summary: &Summary, regions: &Regions) -> String {
        let section = |component: &crate::posterior::ComponentSummary| {
            let nodes = Nodes::read(&Reader::of(self), &component.name);
            let is_areal = matches!(&nodes.layout.axes[..], [axis] if axis.kind.is_areal() || (axis.kind == crate::component::TermKind::Iid && nodes.len() == regions.len()));
            let plot = is_areal.then(|| nodes.plot_map(regions).ok()).flatten().unwrap_or_else(|| nodes.plot());
            let about = note(&format!(
                "{}, with {} nodes, on the scale of the linear predictor.",
                component.kind, component.nodes
            ));
            format!("<h2>Component <code>{}</code></h2>{about}{}", escaped(&component.name), plot.svg())
        };
        summary.components.iter().map(section).collect()
    }

    fn checks(&self) -> String {
        let criterion = |name: &str, value: Result<crate::posterior::Criterion>| match value {
            Ok(found) => {
                format!("<tr><td>{name}</td><td>{:.1}</td><td>{:.1}</td></tr>", found.value, found.effective_parameters)
            }
            Err(error) => format!("<tr><td>{name}</td><td colspan=\"2\">{}</td></tr>", escaped(&error.to_string())),
        };
        let pictures: String = (0..self.0.model.spec.written_loops().len())
            .map(|set| picture(Reader::of(self).rows(set).plot_check()))
            .collect();
        format!(
            "<h2>Fit to the data</h2>{}{pictures}<table><tr><th></th><th>value (lower is better)</th><th>effective parameters</th></tr>{}{}</table>",
            note("Data simulated from a good model look like the observed data."),
            criterion("DIC", self.dic()),
            criterion("WAIC", self.waic()),
        )
    }
}

fn diagnostics(summary: &Summary) -> String {
    let warning = |d: &crate::posterior::Diagnostic| {
        format!("<p class=\"warning\"><b>Warning:</b> {}. {}.</p>", escaped(&d.finding), escaped(&d.advice))
    };
    if summary.diagnostics.is_empty() {
        note("The diagnostics found nothing to warn about.")
    } else {
        summary.diagnostics.iter().map(warning).collect()
    }
}
