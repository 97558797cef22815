//! `nonlinear(..)`, taken apart into its linear parts, the numbers that it reads, and the function that joins them.

use super::predictor::{Expander, keywords};
use crate::ast::{Curve, Formula, Number, Term, Weight};
use crate::mentions;
use crate::parse::{Call, bare, call, head, ident, literal};
use crate::problems::{nearest, written};
use syn::{BinOp, Block, Expr, ExprIf, ExprMethodCall, Stmt, UnOp};

/// A row has a block of curvature over its parts. The runtime takes no smaller one, and no larger.
const FEWEST_PARTS: usize = 2;
const MOST_PARTS: usize = 12;

/// The methods of a dual number, by how many arguments they take.
#[rustfmt::skip]
const METHODS: [&[&str]; 3] = [
    &[
        "exp", "exp2", "exp_m1", "ln", "ln_1p", "log2", "log10", "sqrt", "cbrt", "recip", "abs", "signum", "sin", "cos", "tan",
        "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "sph_j0", "sph_j1", "sph_j2",
    ],
    &["powi", "powf", "powd", "log", "atan2", "max", "min"],
    &["mul_add"],
];

struct Splitter<'a> {
    expander: Expander<'a>,
    /// Each as it was written, so that one that is repeated is found again.
    parts: Vec<String>,
    numbers: Vec<Number>,
    guards: Vec<Expr>,
}

#[derive(Clone, Copy)]
struct Summand<'e> {
    expr: &'e Expr,
    is_negated: bool,
}

impl Expander<'_> {
    pub fn curve(mut self, call: &Call<'_>) -> (Vec<Term>, Option<Curve>) {
        self.is_within_curve = true;
        let mut splitter = Splitter { expander: self, parts: Vec::new(), numbers: Vec::new(), guards: Vec::new() };
        let formula = splitter.whole(call);
        let Splitter { expander, parts, numbers, .. } = splitter;
        (expander.terms, formula.map(|formula| Curve { formula, parts: parts.len().max(FEWEST_PARTS), numbers }))
    }

    /// Whether a component is declared in place somewhere within an expression.
    pub fn holds_component(&self, expr: &Expr) -> bool {
        mentions::children(expr).into_iter().any(|child| self.is_unknown(child) || self.holds_component(child))
    }

    fn is_unknown(&self, expr: &Expr) -> bool {
        let is_in_place = call(expr).is_some_and(|call| keywords().any(|keyword| call.name == keyword));
        is_in_place
            || self.latent_word(expr).is_some()
            || head(expr).is_some_and(|name| self.checker.find(name).is_some())
    }

    /// Whether it is a sum of unknowns, each times known numbers.
    fn is_linear(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Binary(binary) => {
                let scales = |linear: &Expr, known: &Expr| self.is_linear(linear) && !self.is_model(known);
                match binary.op {
                    BinOp::Add(_) | BinOp::Sub(_) => self.is_linear(&binary.left) && self.is_linear(&binary.right),
                    BinOp::Mul(_) => scales(&binary.left, &binary.right) || scales(&binary.right, &binary.left),
                    BinOp::Div(_) => scales(&binary.left, &binary.right),
                    _ => false,
                }
            }
            Expr::Unary(unary) => matches!(unary.op, UnOp::Neg(_)) && self.is_linear(&unary.expr),
            other => {
                self.is_unknown(other)
                    && !self.is_multiplier(other)
                    && call(other).is_none_or(|call| call.name != "offset")
            }
        }
    }
}

impl Splitter<'_> {
    fn whole(&mut self, call: &Call<'_>) -> Option<Formula> {
        let [expr] = call.arguments[..] else {
            return self
                .expander
                .refuse(call.name, "`nonlinear` takes one expression; the family's options go after it");
        };
        if !self.expander.is_model(expr) {
            return self
                .expander
                .refuse(expr, "this names no unknown; declare each above the loop, as `top ~ normal(200.0, 50.0);`");
        }
        let formula = self.formula(expr)?;
        if self.parts.len() > MOST_PARTS {
            return self.expander.refuse(
                call.name,
                format!("this has {} linear parts, and the limit is {MOST_PARTS}", self.parts.len()),
            );
        }
        Some(formula)
    }

    fn formula(&mut self, expr: &Expr) -> Option<Formula> {
        if !self.expander.is_model(expr) {
            return Some(literal(expr).map_or_else(|| self.number(expr), Formula::Literal));
        }
        match bare(expr) {
            unknown if self.expander.is_multiplier(unknown) => self.expander.refuse(
                unknown,
                "within `nonlinear` any unknown may multiply another, so declare this one as `normal(mean, sd)`",
            ),
            known if call(known).is_some_and(|call| call.name == "offset" && self.expander.checker.find(call.name).is_none()) => {
                self.expander.refuse(known, "within `nonlinear` a column has no coefficient, so write it without `offset`")
            }
            unknown if self.expander.is_unknown(unknown) => Some(self.part(&[Summand { expr: unknown, is_negated: false }])),
            Expr::Binary(binary) => match binary.op {
                BinOp::Add(_) | BinOp::Sub(_) => self.sum(bare(expr)),
                BinOp::Mul(_) | BinOp::Div(_) => {
                    Some(Formula::Binary(binary.op, Box::new([self.formula(&binary.left)?, self.formula(&binary.right)?])))
                }
                BinOp::BitXor(_) => self.expander.refuse(binary.op, "`^` is no power in Rust; write `.powi(2)` or `.powf(exponent)`"),
                _ => self.expander.refuse(binary.op, "unknowns take only `+`, `-`, `*` and `/`; a comparison goes in an `if` with an `else`"),
            },
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => Some(Formula::Negated(Box::new(self.formula(&unary.expr)?))),
            Expr::MethodCall(method) => self.method(method),
            Expr::Call(function) => {
                if let Some(name) = ident(&function.func).filter(|name| METHODS.iter().flat_map(|names| *names).any(|known| *name == known)) {
                    let method = if name == "log" { "ln".to_owned() } else { name.to_string() };
                    return self.expander.refuse(name, format!("this is a method in Rust, as in `x.{method}()`"));
                }
                let arguments = function.args.iter().map(|argument| self.formula(argument)).collect::<Option<_>>()?;
                Some(Formula::Call((*function.func).clone(), arguments))
            }
            Expr::If(choice) => self.choice(choice),
            Expr::Block(block) => self.branch(&block.block),
            other => self.expander.refuse(
                other,
                "`nonlinear` takes arithmetic, the methods of a float, `if` with `else`, and functions that are generic over `inla::Real`",
            ),
        }
    }

    fn number(&mut self, expr: &Expr) -> Formula {
        let is_quotient = matches!(expr, Expr::Binary(binary) if matches!(binary.op, BinOp::Mul(_) | BinOp::Div(_)));
        self.numbers.push(Number { value: Weight { is_quotient, ..Weight::plain(expr) }, guards: self.guards.clone() });
        Formula::Number(self.numbers.len() - 1)
    }

    fn part(&mut self, summands: &[Summand<'_>]) -> Formula {
        let text: String =
            summands.iter().map(|summand| format!("{} {};", summand.is_negated, written(summand.expr))).collect();
        if let Some(earlier) = self.parts.iter().position(|earlier| *earlier == text) {
            return Formula::Part(earlier);
        }
        let predictor = self.parts.len();
        self.parts.push(text);
        for &Summand { expr, is_negated } in summands {
            self.expander.sum(bare(expr), Term { predictor, is_negated, ..Term::default() });
        }
        Formula::Part(predictor)
    }

    /// Its linear terms become one part. A lone one does not, as its covariate may be zero and its unknown may recur.
    fn sum(&mut self, expr: &Expr) -> Option<Formula> {
        let mut rest = Vec::new();
        add_summands(Summand { expr, is_negated: false }, &mut rest);
        let linear: Vec<Summand<'_>> =
            rest.iter().copied().filter(|summand| self.expander.is_linear(summand.expr)).collect();
        let mut total = Formula::Literal(0.0);
        // A part is read in every row, so a branch's covariates stay out of it.
        if linear.len() > 1 && self.guards.is_empty() {
            rest.retain(|summand| !self.expander.is_linear(summand.expr));
            total = self.part(&linear);
        }
        for Summand { expr, is_negated } in rest {
            let operator = if is_negated { syn::parse_quote!(-) } else { syn::parse_quote!(+) };
            total = Formula::Binary(operator, Box::new([total, self.formula(expr)?]));
        }
        Some(total)
    }

    fn method(&mut self, method: &ExprMethodCall) -> Option<Formula> {
        let name = &method.method;
        let Some(count) = METHODS.iter().position(|names| names.iter().any(|known| name == known)) else {
            let help = match nearest(&name.to_string(), &METHODS.concat()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "write it as a function that is generic over `inla::Real`".to_owned(),
            };
            return self.expander.refuse(name, format!("an unknown has no method `{name}`; {help}"));
        };
        if count != method.args.len() {
            return self
                .expander
                .refuse(name, format!("`{name}` takes {}", ["no argument", "one argument", "two arguments"][count]));
        }
        if let Some(exponent) =
            method.args.first().filter(|exponent| name == "powi" && self.expander.is_model(exponent))
        {
            return self
                .expander
                .refuse(exponent, "`powi` takes a known integer; for an unknown exponent, write `powf`");
        }
        let operands = [&*method.receiver].into_iter().chain(&method.args).map(|operand| self.formula(operand));
        Some(Formula::Method(name.clone(), operands.collect::<Option<_>>()?))
    }

    fn choice(&mut self, choice: &ExprIf) -> Option<Formula> {
        let Some((_, otherwise)) = &choice.else_branch else {
            return self
                .expander
                .refuse(choice.if_token, "within `nonlinear` an `if` needs an `else`, such as `else { 0.0 }`");
        };
        let test = &choice.cond;
        let is_known = !self.expander.is_model(test);
        let condition = match bare(test) {
            _ if is_known => {
                Formula::Binary(syn::parse_quote!(>), Box::new([self.number(test), Formula::Literal(0.0)]))
            }
            Expr::Binary(binary) if matches!(binary.op, BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_)) => {
                Formula::Binary(binary.op, Box::new([self.formula(&binary.left)?, self.formula(&binary.right)?]))
            }
            _ => {
                return self
                    .expander
                    .refuse(test, "a condition on unknowns is one comparison by `<`, `<=`, `>` or `>=`");
            }
        };
        let outer = self.guards.len();
        self.guards.extend(is_known.then(|| (**test).clone()));
        let first = self.branch(&choice.then_branch);
        self.guards.truncate(outer);
        self.guards.extend(is_known.then(|| syn::parse_quote!(!(#test))));
        let second =
            if let Expr::Block(block) = &**otherwise { self.branch(&block.block) } else { self.formula(otherwise) };
        self.guards.truncate(outer);
        Some(Formula::Choice(Box::new([condition, first?, second?])))
    }

    fn branch(&mut self, block: &Block) -> Option<Formula> {
        match &block.stmts[..] {
            [Stmt::Expr(only, None)] => self.formula(only),
            _ => self.expander.refuse(
                block,
                "within `nonlinear` a block holds one expression; for steps with `let`, call a function that is generic over `inla::Real`",
            ),
        }
    }
}

fn add_summands<'e>(whole: Summand<'e>, out: &mut Vec<Summand<'e>>) {
    match whole.expr {
        Expr::Binary(binary) if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_)) => {
            add_summands(Summand { expr: &binary.left, ..whole }, out);
            out.push(Summand {
                expr: &binary.right,
                is_negated: whole.is_negated ^ matches!(binary.op, BinOp::Sub(_)),
            });
        }
        _ => out.push(whole),
    }
}
