//! The body of `new`, which evaluates the user's statements, in their order, into a `Spec`.

use super::titles::titles;
use super::{COLUMNS, Expander, camel_case, local, optional, text, word};
use crate::ast::{
    Component, Curve, Kind, Loop, Number, Observation, Scale, Setting, Statement, Term, Transform, Value, Varying,
    Weight,
};
use crate::parse::{bare, ident};
use crate::problems::written;
use crate::scope::Site;
use crate::table::{Form, OptionKind};
use proc_macro2::TokenStream;
use quote::quote;
use syn::{BinOp, Expr, Ident, Pat};

/// The variable that holds the weight of a row of a window, and nothing at a point.
const WEIGHT: &str = "weight_in_window";

/// The code for one observation statement: before its loop, within it, and after it.
#[derive(Default)]
struct Stages {
    before: TokenStream,
    each_row: TokenStream,
    after: TokenStream,
}

fn unknown_variable(number: usize) -> Ident {
    local(&format!("unknown_{number}"))
}

fn rows_variable(Observation { site, .. }: &Observation) -> Ident {
    local(&format!("rows_{}_{}", site.outer, site.inner.unwrap_or_default()))
}

/// A value that all the rows of an observation share, with the loop's `let`s that it may read.
fn shared(observation: &Observation, value: TokenStream) -> TokenStream {
    let constants = &observation.constants;
    if constants.is_empty() { value } else { quote!({ #(#[allow(unused_variables)] #constants)* #value }) }
}

impl Expander<'_> {
    pub(super) fn constructor(&self) -> TokenStream {
        let private = &self.private;
        let name = text(&self.syntax.name);
        let source = &self.syntax.source;
        let fingerprint = self.syntax.fingerprint;
        let columns = word(COLUMNS);
        let prior = local("coefficients");
        let knowns = self.declare_knowns();
        let statements = self.model.statements.iter().map(|(site, statement)| match statement {
            Statement::Let(statement) => {
                let reads = self.read_knowns_before(*site);
                quote!(#reads #statement)
            }
            Statement::Coefficients => {
                let stated = self.model.coefficients.as_ref().map(|stated| self.prior(stated));
                quote!(let #prior = #stated;)
            }
            Statement::Declaration(number) => {
                let variable = unknown_variable(*number);
                let value = self.unknown(*number);
                quote!(let #variable = #value;)
            }
            Statement::Loop(number) => self.row_loop(&self.model.loops[*number], *site),
            Statement::Observation(_) => unreachable!("only a loop observes"),
        });
        let coefficients = optional(self.model.coefficients.as_ref().map(|_| quote!(#prior)));
        let unknowns = (0..self.model.unknowns.len()).map(unknown_variable);
        let loops = self.model.observations().map(rows_variable);
        quote! {
            use #private::columns as #columns;
            #private::Spec::begin();
            #knowns
            #(#statements)*
            Self(::std::sync::Arc::new(#private::Spec::new(
                #name,
                #source,
                #fingerprint,
                #coefficients,
                ::std::vec![#(#unknowns),*],
                ::std::vec![#(#loops),*],
            )))
        }
    }

    fn unknown(&self, number: usize) -> TokenStream {
        let unknown = &self.model.unknowns[number];
        let private = &self.private;
        let name = text(&unknown.name);
        let factor = |name: Option<&Ident>, owns_scale: bool, component: &Component| {
            let name = optional(name.map(text).map(|name| quote!(#name)));
            let value = self.component(component);
            let from_rows = &component.from_rows;
            quote!(#private::Factor::new(#name, #owns_scale, #value, &[#(#from_rows),*]))
        };
        let key = |label: &Option<Expr>| optional(label.as_ref().map(|label| self.convert("key", label)));
        let (variant, content) = match &unknown.kind {
            Kind::Intercept | Kind::Refused => return quote!(#private::Unknown::new(#name, #private::Kind::Intercept)),
            Kind::Coefficient(Some(prior)) if unknown.is_labelled == Some(true) => ("Labelled", self.prior(prior)),
            Kind::Coefficient(prior) => ("Coefficient", optional(prior.as_ref().map(|prior| self.prior(prior)))),
            Kind::Polynomial => ("Coefficient", optional(None)),
            Kind::Contrasts { reference } => ("Contrasts", key(reference)),
            Kind::Interaction(references) => {
                let references = references.iter().map(key);
                ("Interaction", quote!(::std::vec![#(#references),*]))
            }
            Kind::Copies { component, label_leads } => {
                let own = factor(None, true, component);
                let labels = quote!(#private::Factor::new(::std::option::Option::Some("group"), false, #private::components::iid(), &[]));
                (
                    "Field",
                    if *label_leads { quote!(::std::vec![#labels, #own]) } else { quote!(::std::vec![#own, #labels]) },
                )
            }
            Kind::Columns { names } => ("Columns", optional(names.as_ref().map(|names| self.convert("names", names)))),
            Kind::Multiplier(prior) => ("Multiplier", self.prior(prior)),
            Kind::Component(component) => {
                let only = factor(None, true, component);
                ("Field", quote!(::std::vec![#only]))
            }
            Kind::Kron(factors) => {
                let factors = factors.iter().map(|part| factor(Some(&part.name), part.owns_scale, &part.component));
                ("Field", quote!(::std::vec![#(#factors),*]))
            }
        };
        let variant = word(variant);
        quote!(#private::Unknown::new(#name, #private::Kind::#variant(#content)))
    }

    fn row_loop(&self, Loop { pattern, rows, statements, observations }: &Loop, site: Site) -> TokenStream {
        let mut stages = Stages { before: self.read_knowns_before(site), ..Stages::default() };
        let has_constants = observations.iter().any(|observation| !observation.constants.is_empty());
        let unused = has_constants.then(|| quote!(#[allow(unused_variables)]));
        let mut lets = TokenStream::new();
        let mut windows = TokenStream::new();
        for (site, statement) in statements {
            match statement {
                Statement::Let(statement) => {
                    let reads = self.read_knowns_before(*site);
                    stages.each_row.extend(quote!(#reads #unused #statement));
                    lets.extend(quote!(#reads #[allow(unused_variables)] #statement));
                }
                Statement::Observation(number) => {
                    let earlier = std::mem::take(&mut stages.each_row);
                    let observation = &observations[*number];
                    self.observation(observation, &mut stages);
                    windows.extend(self.window_loop(observation, pattern, &lets, &mut stages));
                    stages.each_row = [earlier, stages.each_row].into_iter().collect();
                }
                _ => unreachable!("a loop holds only `let`s and observations"),
            }
        }
        let Stages { before, each_row, after } = stages;
        quote!(#before for #pattern in #rows { #each_row } #windows #after)
    }

    /// Evaluates a point process once more, at the rows of its window. The stages hold its code for a row alone.
    fn window_loop(
        &self,
        observation: &Observation,
        pattern: &Pat,
        lets: &TokenStream,
        stages: &mut Stages,
    ) -> Option<TokenStream> {
        let over =
            observation.settings.iter().find(|setting| setting.row.kind == OptionKind::Over)?.value.expressions()[0];
        let private = &self.private;
        let target = rows_variable(observation);
        let window = local(&format!("{target}_window"));
        let [row, weight] = ["row", WEIGHT].map(local);
        let over = shared(observation, quote!(&(#over)));
        stages.before.extend(quote!(let #window = #over; #target.set_window(#window);));
        let each_row = std::mem::take(&mut stages.each_row);
        stages.each_row = quote!(let #weight = ::std::option::Option::None; #each_row);
        Some(quote! {
            for (#row, #weight) in #private::Over::weighted(#window) {
                #[allow(unused_variables)]
                let #pattern = #row;
                let #weight = ::std::option::Option::Some(*#weight);
                #lets #each_row
            }
        })
    }

    fn observation(&self, observation: &Observation, stages: &mut Stages) {
        for number in observation.declares.clone() {
            let variable = unknown_variable(number);
            let value = shared(observation, self.unknown(number));
            stages.before.extend(quote!(let #variable = #value;));
        }
        let private = &self.private;
        let target = rows_variable(observation);
        let Observation { argument, from_rows, .. } = observation;
        let name = text(&observation.name);
        let family = word(observation.family.name);
        let family = self.configured(quote!(#private::families::#family(#argument)), &observation.settings);
        let family = shared(observation, family);
        let response = titles(&observation.response).join(", ");
        let rows = quote!(#private::Loop::new(#name, #family, &[#(#from_rows),*]).with_response_name(#response));
        stages.before.extend(quote!(let mut #target = #rows;));
        if let Some(curve) = &observation.curve {
            self.curve(observation, curve, stages);
        }
        for Varying { name, scale, link } in &observation.varying {
            let root = self.root;
            let scale = word(&format!("{scale:?}"));
            let link = word(&camel_case(&link.to_string()));
            stages.before.extend(quote!(#target.varying.push(#private::Varying::new(#name, #private::Scale::#scale, #root::Link::#link));));
        }
        let response = self.convert(observation.family.response, &observation.response);
        stages.each_row.extend(match observation.family.form {
            Form::Categories => quote!(#target.push_category(#response);),
            Form::Pattern => {
                let point = &observation.response;
                let weight = local(WEIGHT);
                quote!(#[allow(unused_imports, unused_parens, clippy::all)] {
                    use #private::{Placed as _, Unplaced as _};
                    #target.push_spot((&#private::Probe(&(#point))).placed(), #weight);
                })
            }
            _ => quote!(#target.responses.push(#response);),
        });
        stages.each_row.extend(self.read_knowns_of(observation, None));
        stages.after.extend(self.keep_knowns_of(observation, None, &target));
        for setting in &observation.settings {
            self.row_option(setting, &target, stages);
        }
        for (number, term) in observation.terms.iter().enumerate() {
            let Stages { before, each_row, after } =
                self.term(observation, term, &local(&format!("{target}_term_{number}")));
            let reads = self.read_knowns_of(observation, Some(number));
            let keeps = self.keep_knowns_of(observation, Some(number), &target);
            stages.before.extend(before);
            if term.conditions.is_empty() {
                stages.each_row.extend([reads, each_row]);
                stages.after.extend([keeps, after]);
            } else {
                let switch = local(&format!("{target}_switch_{number}"));
                let conditions = term.conditions.iter().map(|condition| self.convert("flag", condition));
                let is_on = shared(observation, quote!(#(#conditions)&&*));
                let condition = term.conditions.iter().map(written).collect::<Vec<_>>().join(" && ");
                stages.before.extend(quote!(let #switch = #target.switch(#condition, #is_on);));
                stages.each_row.extend(quote!(if #switch { #reads #each_row }));
                stages.after.extend(quote!(if #switch { #keeps #after }));
            }
        }
    }

    fn curve(&self, observation: &Observation, Curve { parts, numbers, .. }: &Curve, stages: &mut Stages) {
        let private = &self.private;
        let target = rows_variable(observation);
        let instances = self.instances(observation);
        let width = numbers.len();
        stages.before.extend(quote!(#target.set_curve(#instances, #parts, #width);));
        stages.before.extend((1..*parts).map(|_| quote!(#target.varying.push(#private::Varying::unnamed());)));
        let numbers = numbers.iter().map(|Number { value, guards }| {
            let value = self.covariate(value);
            let guards: Vec<TokenStream> = guards.iter().map(|guard| self.convert("flag", guard)).collect();
            if guards.is_empty() { value } else { quote!(if #(#guards)&&* { #value } else { 0.0 }) }
        });
        stages.each_row.extend(quote!(#target.push_numbers(&[#(#numbers),*]);));
    }

    fn row_option(&self, setting: &Setting, target: &Ident, stages: &mut Stages) {
        let Value::Plain(value) = &setting.value else { return };
        let (list, conversion) = match setting.row.kind {
            OptionKind::Size => ("sizes", "number"),
            OptionKind::Trials => ("sizes", "trials"),
            OptionKind::Censored => ("censoring", "censoring"),
            OptionKind::Floor => ("floors", "floor"),
            OptionKind::Frequency => ("frequencies", "number"),
            OptionKind::By => ("groups", "key"),
            OptionKind::Strata => ("labels", "key"),
            OptionKind::Given { weight_power } => {
                let name = setting.row.name;
                let stated_power = match setting.scale {
                    Scale::Natural => 1.0,
                    Scale::Variance => 2.0,
                    Scale::Precision => -2.0,
                };
                let value = self.convert("number", value);
                stages.before.extend(quote!(#target.set_per_row(#name, #stated_power, #weight_power);));
                return stages.each_row.extend(quote!(#target.push_per_row(#value);));
            }
            _ => return,
        };
        let list = word(list);
        let value = self.convert(conversion, value);
        stages.each_row.extend(quote!(#target.#list.push(#value);));
    }

    fn term(&self, observation: &Observation, term: &Term, own: &Ident) -> Stages {
        let target = rows_variable(observation);
        let plain = || term.weights.iter().filter(|weight| weight.transform.is_none());
        let product = plain().fold(quote!(1.0), |product, weight| {
            let value = self.covariate(weight);
            if weight.divides { quote!(#product / #value) } else { quote!(#product * #value) }
        });
        let weight = if term.is_negated { quote!(-(#product)) } else { product };
        let predictor = term.predictor;
        let Some(unknown) = term.unknown else {
            return Stages { each_row: quote!(#target.add_offset(#predictor, #weight);), ..Stages::default() };
        };
        let conversions: Vec<&str> = match &self.model.unknowns[unknown].kind {
            Kind::Component(component) => vec![component.index()],
            Kind::Kron(factors) => factors.iter().map(|factor| factor.component.index()).collect(),
            Kind::Copies { component, label_leads: true } => vec!["label", component.index()],
            Kind::Copies { component, label_leads: false } => vec![component.index(), "label"],
            Kind::Columns { .. } => Vec::new(),
            _ => vec!["label"; term.arguments.len()],
        };
        let mut each_row = TokenStream::new();
        for (index, argument) in term.arguments.iter().enumerate() {
            let value = self.convert(conversions.get(index).unwrap_or(&"columns"), argument);
            each_row.extend(if conversions.is_empty() {
                quote!(#own.columns.push(#value);)
            } else {
                quote!(#own.positions[#index].push(#value);)
            });
        }
        each_row.extend((term.is_negated || plain().next().is_some()).then(|| quote!(#own.values.push(#weight);)));
        let mut standardized = 0usize;
        for weight in &term.weights {
            let value = self.covariate(weight);
            match weight.transform {
                Some(Transform::Standardized) => {
                    each_row.extend(quote!(#own.standardized[#standardized].push(#value);));
                    standardized += 1;
                }
                Some(Transform::Polynomial { .. }) => each_row.extend(quote!(#own.push_polynomial(#value);)),
                None => {}
            }
        }
        let degree = optional(term.degree().map(|degree| shared(observation, self.convert("whole", degree))));
        if let Some(label) = term.gain.as_ref().and_then(|gain| gain.label.as_ref()) {
            let label = self.convert("key", label);
            each_row.extend(quote!(#own.push_gain_label(#label);));
        }
        let private = &self.private;
        let indices = conversions.len();
        let gain = optional(term.gain.as_ref().map(|gain| gain.unknown).map(|gain| quote!(#gain)));
        let mutable = (!each_row.is_empty()).then(|| quote!(mut));
        let names = term.arguments.iter().map(titles).map(|columns| quote!(&[#(#columns),*]));
        let empty = quote!(#private::Term::new(#unknown, #indices, #gain).with_index_names(&[#(#names),*]));
        Stages {
            before: quote!(let #mutable #own = #empty.in_predictor(#predictor).transforming(#standardized, #degree);),
            each_row,
            after: quote!(#target.terms.push(#own);),
        }
    }

    /// A factor of a term, as a float.
    fn covariate(&self, weight: &Weight) -> TokenStream {
        if weight.is_quotient {
            let quotient = self.operand(&weight.value);
            quote!(#quotient.float())
        } else {
            self.convert("covariate", &weight.value)
        }
    }

    /// A product or quotient of data. Unlike Rust's, its parts may be numbers of any types.
    fn operand(&self, expr: &Expr) -> TokenStream {
        if let Expr::Binary(binary) = expr
            && let BinOp::Mul(_) | BinOp::Div(_) = binary.op
        {
            let method = word(if matches!(binary.op, BinOp::Mul(_)) { "times" } else { "over" });
            let left = self.operand(&binary.left);
            let right = self.operand(&binary.right);
            return quote!(#left.#method(#right));
        }
        let operand = self.convert("operand", expr);
        if may_be_inferred(expr) { quote!(#operand.inferred()) } else { operand }
    }
}

/// Whether Rust may take an integer's type from the other side of an operator.
fn may_be_inferred(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Unary(unary) => may_be_inferred(&unary.expr),
        Expr::Binary(binary) => may_be_inferred(&binary.left) && may_be_inferred(&binary.right),
        Expr::Lit(_) => true,
        other => ident(other).is_some(),
    }
}
