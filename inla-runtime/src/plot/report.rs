//! One self-contained HTML page about a fit.

use super::Plot;
use super::draw::escaped;
use crate::base::Result;
use crate::component::TermKind;
use crate::io::{Regions, write_atomically};
use crate::posterior::{ComponentSummary, Criterion, Diagnostic, Estimate, Fit, Nodes, Read, Reader, Summary};
use std::path::Path;

/// Beyond these, a table or a gallery says how many more there are.
const MOST_ROWS: usize = 200;
const MOST_DENSITIES: usize = 24;

/// More coefficients are easier to compare in one forest plot.
const MOST_COEFFICIENT_DENSITIES: usize = 3;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#222;max-width:1060px;margin:2em auto;padding:0 1em}\
    h2{border-bottom:1px solid #ddd;margin-top:1.8em}pre{background:#f5f5f5;padding:1em;overflow-x:auto;font-size:14px}\
    table{border-collapse:collapse;margin:1em 0;font-variant-numeric:tabular-nums}th,td{padding:.2em .8em;text-align:right;border-bottom:1px solid #eee}\
    th:first-child,td:first-child,.prior{text-align:left}\
    body{overflow-wrap:anywhere}.table{overflow-x:auto;white-space:nowrap}.table td[colspan]{white-space:normal}\
    .panels{display:flex;flex-wrap:wrap;align-items:flex-start;gap:1em 0}.panels>svg{max-width:100%;height:auto}\
    .warning{background:#fdf0e6;border-left:4px solid #d55e00;padding:.6em 1em}.note{color:#555}\
    @media(max-width:560px){body{padding:0 .5em}pre{white-space:pre-wrap;font-size:12px}table{font-size:12px}\
    th,td{padding:.2em .3em}th,td:first-child{white-space:normal}td:first-child{min-width:5em}.prior{display:none}}";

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
    format!(
        "<div class=\"table\"><table>{head}{}</table></div>{more}",
        estimates.iter().take(MOST_ROWS).map(row).collect::<String>()
    )
}

/// Each panel is a picture of its own, so that on a narrow screen they stand below each other.
fn gallery(plots: impl IntoIterator<Item = Plot>) -> String {
    let panels = plots.into_iter().flat_map(|plot| plot.panels);
    format!("<div class=\"panels\">{}</div>", panels.map(|panel| panel.plot().svg()).collect::<String>())
}

/// A picture, or the reason why there is none.
fn picture(plot: Result<Plot>) -> String {
    plot.map_or_else(|error| note(&format!("No picture: {error}.")), |plot| gallery([plot]))
}

/// For a term of regions, its map or the reason why it has none.
fn mapped(nodes: &Nodes, regions: &Regions) -> Option<String> {
    let [axis] = &nodes.layout.axes[..] else {
        let is_areal = nodes.layout.axes.iter().any(|axis| axis.kind.is_areal());
        let why = "No map: this term has several values for each region. Draw those you want by `Plot::choropleth`.";
        return is_areal.then(|| note(why) + &gallery([nodes.plot()]));
    };
    let found = || nodes.iter().filter(|(key, _)| regions.get(key).is_some()).count();
    // Groups that are numbered from 1 would find regions by chance.
    let is_of_regions =
        axis.kind.is_areal() || axis.kind == TermKind::Iid && 2 * found() > regions.len().max(nodes.len());
    is_of_regions.then(|| match nodes.plot_map(regions) {
        Ok(map) => gallery([map]),
        Err(error) => note(&format!("No map: {error}.")) + &gallery([nodes.plot()]),
    })
}

impl Fit {
    /// Writes one HTML page with the model, its priors and posteriors, its diagnostics, and a plot of each term.
    pub fn report(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_report(path.as_ref(), None)
    }

    /// The same page, with a choropleth for each term of regions. Where the map does not serve, the page says why.
    ///
    /// ```
    /// # let path = std::env::temp_dir().join("inla-example-cases.html");
    /// # use inla::{Polygon, Regions};
    /// # let wards = Regions::from_iter([
    /// #     ("north", Polygon::rectangle([0.0, 1.0], [2.0, 2.0])),
    /// #     ("south", Polygon::rectangle([0.0, 0.0], [2.0, 1.0])),
    /// # ]);
    /// # inla::model! {
    /// #     struct Cases(counts: &[(&str, u32)]) {
    /// #         for &(ward, cases) in counts { cases ~ poisson(1 + iid(ward, sd = 0.5)); }
    /// #     }
    /// # }
    /// let fit = Cases::new(&[("north", 12), ("south", 5)]).fit()?;
    /// fit.report_with_map(&path, &wards)?;
    /// assert!(std::fs::read_to_string(&path)?.contains("Mean of ward"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn report_with_map(&self, path: impl AsRef<Path>, regions: &Regions) -> Result<()> {
        self.write_report(path.as_ref(), Some(regions))
    }

    fn write_report(&self, path: &Path, regions: Option<&Regions>) -> Result<()> {
        let summary = self.summary();
        let title = escaped(&summary.model);
        let source = escaped(&dedented(&self.0.model.spec.source));
        let page = [
            format!(
                "<!DOCTYPE html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><title>{title}</title>"
            ),
            format!("<style>{STYLE}</style><h1>{title}</h1>"),
            note(&format!("{} observed rows. Fitted by {}.", summary.observed_rows, summary.method)),
            diagnostics(&summary),
            format!("<h2>Model</h2><pre>{source}</pre>"),
            self.estimates(&summary),
            self.terms(&summary, regions),
            self.checks(),
        ];
        write_atomically(path, |out| out.write_all((page.join("\n") + "</html>\n").as_bytes()))
    }

    fn estimates(&self, summary: &Summary) -> String {
        let mut html = String::new();
        if !summary.coefficients.is_empty() {
            html += &format!("<h2>Coefficients</h2>{}", table(&summary.coefficients));
            let shown: Vec<usize> = self.0.model.coefficient_nodes().take(MOST_COEFFICIENT_DENSITIES + 1).collect();
            html += &match shown.len() > MOST_COEFFICIENT_DENSITIES {
                true => gallery([self.plot_coefficients()]),
                false => gallery(shown.iter().map(|&node| Reader::of(self).0.node(node).plot())),
            };
        }
        if !summary.hyperparameters.is_empty() {
            let estimated = self
                .0
                .catalogue
                .iter()
                .zip(&self.0.hypers)
                .filter(|(reported, marginal)| reported.is_listed && marginal.sd() > 0.0);
            html += &format!("<h2>Hyperparameters</h2>{}", table(&summary.hyperparameters));
            html += &gallery(estimated.clone().take(MOST_DENSITIES).map(|(_, marginal)| marginal.plot()));
            if estimated.count() > MOST_DENSITIES {
                html += &note(&format!("Only the first {MOST_DENSITIES} are drawn."));
            }
        }
        html
    }

    fn terms(&self, summary: &Summary, regions: Option<&Regions>) -> String {
        let mut has_map = false;
        let section = |component: &ComponentSummary| {
            let nodes = Nodes::read(&Reader::of(self), &component.name);
            let map = regions.and_then(|regions| mapped(&nodes, regions));
            has_map |= map.is_some();
            let pictures = map.unwrap_or_else(|| gallery([nodes.plot()]));
            let about = note(&format!(
                "{}, with {} nodes, on the scale of the linear predictor.",
                component.kind, component.nodes
            ));
            format!("<h2>Component <code>{}</code></h2>{about}{pictures}", escaped(&component.name))
        };
        let sections: String = summary.components.iter().map(section).collect();
        match regions.filter(|_| !has_map).map(|regions| regions.iter().next()) {
            Some(Some((first, _))) => {
                sections + &note(&format!("No map: no term is labelled as its regions are, such as {first:?}."))
            }
            Some(None) => sections + &note("No map: the one given has no regions."),
            None => sections,
        }
    }

    fn checks(&self) -> String {
        let criterion = |name: &str, value: Result<Criterion>| match value {
            Ok(found) => {
                format!("<tr><td>{name}</td><td>{:.1}</td><td>{:.1}</td></tr>", found.value, found.effective_parameters)
            }
            Err(error) => format!("<tr><td>{name}</td><td colspan=\"2\">{}</td></tr>", escaped(&error.to_string())),
        };
        let pictures: String = (0..self.0.model.spec.written_loops().len())
            .map(|set| picture(Reader::of(self).rows(set).plot_check()))
            .collect();
        format!(
            "<h2>Fit to the data</h2>{}{pictures}<div class=\"table\"><table><tr><th></th><th>value (lower is better)</th><th>effective parameters</th></tr>{}{}</table></div>",
            note("Data simulated from a good model look like the observed data."),
            criterion("DIC", self.dic()),
            criterion("WAIC", self.waic()),
        )
    }
}

fn diagnostics(summary: &Summary) -> String {
    let warning = |d: &Diagnostic| {
        format!("<p class=\"warning\"><b>Warning:</b> {}. {}.</p>", escaped(&d.finding), escaped(&d.advice))
    };
    if summary.diagnostics.is_empty() {
        note("The diagnostics found nothing to warn about.")
    } else {
        summary.diagnostics.iter().map(warning).collect()
    }
}
