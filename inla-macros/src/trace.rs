//! Finds the values that shape a model's columns without being part of any row, such as a centring mean.
//!
//! A prediction evaluates the model again on other inputs. The generated code notes these values, so that the runtime
//! can tell when the new rows have not been treated as the fitted ones were.

use crate::ast::{Component, Known, Model, Observation, Role, Term, Value};
use crate::mentions::{self, Mention};
use crate::parse::{bare, ident};
use crate::problems::written;
use crate::scope::{Definition, Lookup, Origin, SELECTORS, Scope, Site, Variation, lookup};
use crate::table::{OptionKind, SPREAD};
use syn::{BinOp, Expr, ExprIf, ExprMethodCall, Stmt};

/// Lists each term's knowns, and marks the options that are computed from the rows.
pub fn annotate(model: &mut Model) {
    // The first pass only learns which inputs hold rows.
    let mut tracer = Tracer::default();
    for observation in model.observations_mut() {
        tracer.knowns(&observation.response, &At::of(observation));
        tracer.observation(observation);
    }
    for observation in model.observations_mut() {
        tracer.observation(observation);
        observation.from_rows =
            tracer.options_from_rows(&observation.argument, &observation.settings, &observation.scope);
    }
    for unknown in &mut model.unknowns {
        for Component { argument, settings, from_rows, .. } in unknown.kind.components_mut() {
            *from_rows = tracer.options_from_rows(argument, settings, &unknown.scope);
        }
    }
}

#[derive(Default)]
struct Tracer {
    /// The inputs, or their fields, that hold rows.
    sources: Vec<Mention>,
    found: Vec<Known>,
}

/// Where an expression stands.
#[derive(Clone)]
struct At {
    scope: Scope,
    site: Site,
    /// Whether it is sure to be evaluated there, so that evaluating it once more is harmless.
    is_certain: bool,
    /// An offset or a row's size is a known amount, which any input may change.
    is_amount: bool,
}

/// How a value that is the same in every row meets the row's own.
#[derive(Clone, Copy, PartialEq)]
enum Meeting {
    /// It does not: it is a column by itself, or the origin or step of a counter.
    Apart,
    /// It is added, multiplies, or takes part in a test.
    Scenario,
    Subtracted,
    /// As the operand of other arithmetic.
    Operand,
    Argument,
}

impl At {
    fn of(observation: &Observation) -> Self {
        Self { scope: observation.scope.clone(), site: observation.site, is_certain: true, is_amount: false }
    }

    fn amount(&self) -> Self {
        Self { is_amount: true, ..self.clone() }
    }

    fn uncertain(&self, scope: Scope) -> Self {
        Self { scope, is_certain: false, ..self.clone() }
    }

    fn moved_to(&self, definition: &Definition) -> Self {
        Self {
            scope: definition.scope.clone(),
            site: definition.site,
            // A part of a tuple may take its type from the pattern.
            is_certain: definition.slot.is_empty(),
            is_amount: self.is_amount,
        }
    }
}

impl Tracer {
    fn observation(&mut self, observation: &mut Observation) {
        let at = At::of(observation);
        observation.knowns.clear();
        for setting in &observation.settings {
            match (&setting.value, setting.row.kind) {
                (
                    Value::Plain(size),
                    OptionKind::Size | OptionKind::Trials | OptionKind::Floor | OptionKind::Given { .. },
                ) => {
                    let mut knowns = self.knowns(size, &at.amount());
                    // Only a new observation reads a weight, so the means are right whatever it is.
                    for known in knowns
                        .iter_mut()
                        .filter(|known| setting.row.roles.contains(&SPREAD) && known.role != Role::Column)
                    {
                        known.role = Role::Scenario;
                    }
                    observation.knowns.extend(knowns);
                }
                (Value::Plain(label), OptionKind::By | OptionKind::Strata) => {
                    observation.knowns.extend(self.knowns(label, &at))
                }
                _ => {}
            }
        }
        for number in observation.curve.iter().flat_map(|curve| &curve.numbers) {
            let at = if number.guards.is_empty() { at.clone() } else { at.uncertain(at.scope.clone()) };
            self.value(&number.value.value, &at, Meeting::Operand);
            observation.knowns.append(&mut self.found);
        }
        for term in &mut observation.terms {
            term.knowns = self.term(term, &if term.unknown.is_none() { at.amount() } else { at.clone() });
        }
    }

    fn term(&mut self, term: &Term, at: &At) -> Vec<Known> {
        for index in term.arguments.iter().chain(term.gain.iter().flat_map(|gain| &gain.label)) {
            self.value(index, at, Meeting::Apart);
        }
        let reads_row = term.weights.iter().any(|weight| at.scope.variation(&weight.value) == Variation::Row);
        for weight in &term.weights {
            let meeting = match (reads_row, weight.divides) {
                (false, _) => Meeting::Apart,
                (true, false) => Meeting::Scenario,
                (true, true) => Meeting::Operand,
            };
            self.value(&weight.value, at, meeting);
        }
        std::mem::take(&mut self.found)
    }

    fn knowns(&mut self, expr: &Expr, at: &At) -> Vec<Known> {
        self.value(expr, at, Meeting::Apart);
        std::mem::take(&mut self.found)
    }

    fn options_from_rows(
        &self,
        argument: &Option<Expr>,
        settings: &[crate::ast::Setting],
        scope: &Scope,
    ) -> Vec<&'static str> {
        let is_from_rows = |expr: &&Expr| self.is_from_rows(expr, scope);
        let options = settings.iter().filter(|setting| setting.value.expressions().iter().any(is_from_rows));
        let argument = argument.as_ref().filter(is_from_rows).map(|_| "argument");
        options.map(|setting| setting.row.name).chain(argument).collect()
    }

    fn is_from_rows(&self, expr: &Expr, scope: &Scope) -> bool {
        mentions::free(expr).iter().any(|mention| match scope.find(&mention.name).map(|binding| &binding.origin) {
            Some(Origin::Input { .. }) => self.is_source(mention),
            Some(Origin::Let(definition, _)) => self.is_from_rows(&definition.expr, &definition.scope),
            _ => false,
        })
    }

    fn is_source(&self, mention: &Mention) -> bool {
        self.sources.iter().any(|source| mention.holds(source))
    }

    fn note(&mut self, name: String, value: Option<&Expr>, role: Role, site: Site) {
        if !self.found.iter().any(|known| known.name == name && known.role == role && known.site == site) {
            self.found.push(Known { name, value: value.cloned(), role, site });
        }
    }

    /// Follows an expression that gives one row's value.
    fn value(&mut self, expr: &Expr, at: &At, meeting: Meeting) {
        let expr = bare(expr);
        let variation = at.scope.variation(expr);
        if variation == Variation::Constant {
            return self.constant(expr, at, meeting);
        }
        if let Some(found) = lookup(expr).filter(|found| at.scope.variation(found.table) == Variation::Constant) {
            return self.look_up(&found, at);
        }
        match expr {
            Expr::Path(_) | Expr::Macro(_) => {
                for binding in at.scope.read_by(expr).into_iter().filter(|b| b.variation != Variation::Constant) {
                    match &binding.origin {
                        Origin::Let(own, _) => self.value(part(&own.expr, &own.slot), &at.moved_to(own), meeting),
                        Origin::Item(own) => self.column(&own.expr, &own.slot, &at.moved_to(own), None),
                        Origin::Input { .. } | Origin::Unseen => {}
                    }
                }
            }
            Expr::Binary(binary) => {
                let meeting = match binary.op {
                    BinOp::Add(_) | BinOp::Mul(_) if variation == Variation::Counter => Meeting::Apart,
                    BinOp::Sub(_) => Meeting::Subtracted,
                    BinOp::Div(_) | BinOp::Rem(_) => Meeting::Operand,
                    _ => Meeting::Scenario,
                };
                // Only an operand of arithmetic is sure to have a type of its own.
                let is_arithmetic =
                    matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_) | BinOp::Rem(_));
                let at = &if is_arithmetic { at.clone() } else { at.uncertain(at.scope.clone()) };
                self.value(&binary.left, at, meeting);
                self.value(&binary.right, at, meeting);
            }
            Expr::Cast(_) | Expr::Field(_) | Expr::Reference(_) | Expr::Unary(_) => {
                for child in mentions::children(expr) {
                    self.value(child, at, meeting);
                }
            }
            Expr::Tuple(_) | Expr::Array(_) | Expr::Struct(_) => {
                for child in mentions::children(expr) {
                    self.value(child, &at.uncertain(at.scope.clone()), meeting);
                }
            }
            Expr::Call(_) | Expr::MethodCall(_) => {
                let children = mentions::children(expr);
                // `x_at(rows, i)` is `rows[i].x` by another name.
                let picks_row = children.iter().any(|child| at.scope.variation(child) == Variation::Counter);
                for child in children {
                    match Mention::of(child).filter(|mention| picks_row && may_hold_rows(mention, &at.scope)) {
                        Some(source) => self.named_column(source, &[], at),
                        None => self.value(child, at, Meeting::Argument),
                    }
                }
            }
            _ => self.within(expr, at),
        }
    }

    /// Follows the parts of a closure, block or branch.
    fn within(&mut self, expr: &Expr, at: &At) {
        let inside = at.uncertain(at.scope.with_unseen(&mentions::bound_within(expr)));
        for child in mentions::children(expr) {
            self.value(child, &inside, Meeting::Argument);
        }
    }

    /// Follows an expression that is the same in every row.
    fn constant(&mut self, expr: &Expr, at: &At, meeting: Meeting) {
        let read = at.scope.read_by(expr);
        if let Some(own) = definition_of(expr, &at.scope).filter(|own| matches!(bare(&own.expr), Expr::Closure(_))) {
            return self.within(bare(&own.expr), &at.moved_to(own));
        }
        let role = match meeting {
            _ if read.is_empty() => return,
            _ if self.is_from_rows(expr, &at.scope) => Role::Summary,
            _ if at.is_amount => return,
            // The state of a generator or an iterator is no setting.
            _ if read.iter().all(|binding| binding.is_mutable && matches!(binding.origin, Origin::Input { .. })) => {
                return;
            }
            Meeting::Apart => return,
            Meeting::Scenario => Role::Scenario,
            Meeting::Subtracted => Role::Centre,
            Meeting::Operand | Meeting::Argument => Role::Argument,
        };
        // The type of a function's argument may be inferred from the call, so it cannot be written out alone.
        let stands_alone = at.is_certain && meeting != Meeting::Argument && read.iter().all(|b| !b.is_mutable);
        match Mention::of(expr) {
            Some(mention) => {
                let is_input = matches!(read[0].origin, Origin::Input { .. });
                let value = Some(expr).filter(|_| !(is_input && self.is_source(&mention)));
                self.note(written(expr), value, role, at.site);
            }
            // Any other function of the inputs might have an effect each time that it is called.
            None if stands_alone && (role == Role::Summary || is_plain(expr)) => {
                self.note(written(expr), Some(expr), role, at.site)
            }
            None if meeting == Meeting::Scenario
                && !matches!(expr, Expr::Closure(_) | Expr::Block(_) | Expr::If(_) | Expr::Match(_)) =>
            {
                for child in mentions::children(expr) {
                    self.constant(bare(child), &at.uncertain(at.scope.clone()), meeting);
                }
            }
            None => self.within(expr, at),
        }
    }

    fn look_up(&mut self, &Lookup { table, key }: &Lookup<'_>, at: &At) {
        if at.scope.variation(key) == Variation::Counter {
            return self.column(table, &[], at, None);
        }
        self.value(key, at, Meeting::Apart);
        // A table that is an input is data, like the rows themselves.
        if self.is_from_rows(table, &at.scope) {
            if is_row_by_row(table, &at.scope) {
                self.column(table, &[], at, None);
            } else {
                self.constant(bare(table), at, Meeting::Argument);
            }
        }
    }

    /// Follows an expression that gives all the rows, for one part of each. `name` is that of its `let`.
    fn column(&mut self, expr: &Expr, slot: &[usize], at: &At, name: Option<String>) {
        let expr = bare(expr);
        if let Some(mention) = Mention::of(expr) {
            return self.named_column(mention, slot, at);
        }
        match expr {
            Expr::Range(_) => {}
            Expr::Reference(inner) => self.column(&inner.expr, slot, at, name),
            Expr::Unary(inner) => self.column(&inner.expr, slot, at, name),
            Expr::Index(slice) => self.column(&slice.expr, slot, at, name),
            Expr::MethodCall(call) if self.adaptor(call, slot, at, &name) => {}
            Expr::If(choice) if let Some(branches) = plain_branches(choice) => {
                self.value(&choice.cond, &at.uncertain(at.scope.clone()), Meeting::Argument);
                for branch in branches {
                    self.column(branch, slot, &at.uncertain(at.scope.clone()), name.clone());
                }
            }
            _ => self.opaque_column(expr, at, name),
        }
    }

    /// Notes a column that a function or a block makes, and the values that go into it.
    fn opaque_column(&mut self, expr: &Expr, at: &At, name: Option<String>) {
        if let Expr::MethodCall(call) = expr {
            self.column(&call.receiver, &[], at, name.clone());
        }
        let mut read = mentions::free(expr);
        read.retain(|mention| !mention.is_in_macro);
        for mention in &read {
            if may_hold_rows(mention, &at.scope) {
                self.named_column(mention.clone(), &[], at);
            }
        }
        if !self.is_from_rows(expr, &at.scope) {
            return;
        }
        for mention in read.iter().filter(|mention| mention.is_whole() && !mention.is_called) {
            let variable = &mention.name;
            let variable: Expr = syn::parse_quote!(#variable);
            let role = match at.scope.find(&mention.name).map(|binding| &binding.origin) {
                Some(Origin::Let(own, _)) if self.is_from_rows(&variable, &at.scope) => {
                    if matches!(bare(&own.expr), Expr::MethodCall(call) if call.method == "collect") {
                        self.column(&own.expr, &[], &at.moved_to(own), Some(mention.name.to_string()));
                    }
                    Role::Ingredient
                }
                Some(Origin::Let(..) | Origin::Input { may_hold_rows: false }) if !at.is_amount => Role::Scenario,
                _ => continue,
            };
            self.note(mention.name.to_string(), Some(&variable), role, at.site);
        }
        self.note(name.unwrap_or_else(|| written(expr)), None, Role::Column, at.site);
    }

    fn named_column(&mut self, mention: Mention, slot: &[usize], at: &At) {
        match at.scope.find(&mention.name).map(|binding| &binding.origin) {
            Some(Origin::Input { may_hold_rows: true }) if !self.sources.contains(&mention) => {
                self.sources.push(mention)
            }
            Some(Origin::Let(own, _)) => {
                let is_unzipped = matches!(bare(&own.expr), Expr::MethodCall(call) if call.method == "unzip");
                let slot = match &own.slot[..] {
                    _ if is_unzipped => &own.slot,
                    [] if mention.is_whole() => slot,
                    _ => &[],
                };
                self.column(part(&own.expr, &own.slot), slot, &at.moved_to(own), Some(mention.name.to_string()));
            }
            _ => {}
        }
    }

    /// Follows a method of an iterator, and returns whether it is one that treats each item by itself.
    fn adaptor(&mut self, call: &ExprMethodCall, slot: &[usize], at: &At, name: &Option<String>) -> bool {
        let receiver = &*call.receiver;
        match (call.method.to_string().as_str(), slot, call.args.first().map(bare)) {
            ("enumerate", [0], _) => {}
            ("enumerate", [1, rest @ ..], _) | ("zip", [0, rest @ ..], _) => {
                self.column(receiver, rest, at, name.clone())
            }
            ("zip", [1, rest @ ..], Some(other)) => self.column(other, rest, at, name.clone()),
            ("zip" | "chain", _, Some(other)) => {
                self.column(receiver, slot, at, name.clone());
                self.column(other, slot, at, name.clone());
            }
            ("map" | "filter_map" | "flat_map", _, Some(Expr::Closure(function))) if function.inputs.len() == 1 => {
                let scope = at.scope.with_items(&function.inputs[0], receiver, at.site);
                self.value(part(&function.body, slot), &at.uncertain(scope), Meeting::Apart);
            }
            ("map" | "filter_map" | "flat_map", _, Some(function)) => {
                self.column(receiver, &[], at, name.clone());
                self.value(function, at, Meeting::Argument);
            }
            (method, ..) if method == "enumerate" || method == "unzip" || SELECTORS.contains(&method) => {
                self.column(receiver, slot, at, name.clone());
            }
            _ => return false,
        }
        true
    }
}

/// That part of a tuple which is written out, or else all of it.
fn part<'e>(expr: &'e Expr, slot: &[usize]) -> &'e Expr {
    match (bare(expr), slot) {
        (Expr::Tuple(tuple), [first, rest @ ..]) if *first < tuple.elems.len() => part(&tuple.elems[*first], rest),
        _ => expr,
    }
}

/// Whether evaluating it can do nothing but give a value.
fn is_plain(expr: &Expr) -> bool {
    let is_simple = matches!(
        expr,
        Expr::Path(_)
            | Expr::Lit(_)
            | Expr::Field(_)
            | Expr::Index(_)
            | Expr::Cast(_)
            | Expr::Paren(_)
            | Expr::Group(_)
            | Expr::Unary(_)
            | Expr::Binary(_)
    );
    is_simple && mentions::children(expr).into_iter().all(is_plain)
}

/// The two branches of an `if`, if each is one expression.
fn plain_branches(choice: &ExprIf) -> Option<[&Expr; 2]> {
    let Expr::Block(otherwise) = &*choice.else_branch.as_ref()?.1 else { return None };
    match (&choice.then_branch.stmts[..], &otherwise.block.stmts[..]) {
        ([Stmt::Expr(first, None)], [Stmt::Expr(second, None)]) if !matches!(*choice.cond, Expr::Let(_)) => {
            Some([first, second])
        }
        _ => None,
    }
}

fn may_hold_rows(mention: &Mention, scope: &Scope) -> bool {
    scope.find(&mention.name).is_some_and(|binding| matches!(binding.origin, Origin::Input { may_hold_rows: true }))
}

fn definition_of<'s>(expr: &Expr, scope: &'s Scope) -> Option<&'s Definition> {
    if let Origin::Let(definition, _) = &scope.find(ident(expr)?)?.origin { Some(definition) } else { None }
}

/// Whether each entry of a table comes from one row of an input, whatever the other rows are.
fn is_row_by_row(table: &Expr, scope: &Scope) -> bool {
    match (bare(table), definition_of(table, scope)) {
        (_, Some(own)) => is_row_by_row(&own.expr, &own.scope),
        (Expr::MethodCall(call), _) => {
            let method = call.method.to_string();
            (method == "map" || SELECTORS.contains(&&*method)) && is_row_by_row(&call.receiver, scope)
        }
        (other, _) => Mention::of(other).is_some(),
    }
}
