//! The order in which statements take effect.

use crate::mentions::{self, Mention};
use crate::parse::{bare, ident, tilde};
use crate::problems::Problems;
use crate::scope::Scope;
use syn::{Expr, Ident, Stmt};

/// When a statement takes effect: at its own position, or just after the statement at another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    position: usize,
    is_after: bool,
}

/// The statements' positions, as written, except that a declaration, loop or observation waits for a later `let`
/// whose name it uses and nothing before it binds.
pub(super) fn of_effect(statements: &[Stmt], outer: &Scope, is_loop: bool, problems: &mut Problems) -> Vec<usize> {
    let mut due = Vec::new();
    for (position, statement) in statements.iter().enumerate() {
        let used = used_by(statement, is_loop);
        let is_bound = |mention: &&Mention| {
            outer.find(&mention.name).is_some() || statements[..position].iter().any(|s| binds(s, &mention.name))
        };
        let awaited = |mention: &Mention| {
            let later = (position..statements.len()).find(|&k| binds(&statements[k], &mention.name))?;
            (!mention.is_called || is_closure(&statements[later])).then(|| (later, mention.name.clone()))
        };
        let last = used.iter().filter(|mention| !is_bound(mention)).filter_map(awaited).max_by_key(|(later, _)| *later);
        let Some((later, name)) = last else {
            let reader = last_reader(statements, position, &used);
            due.push(Due { position: reader.unwrap_or(position), is_after: reader.is_some() });
            continue;
        };
        let is_hidden = |mention: &&Mention| statements[position..=later].iter().any(|s| binds(s, &mention.name));
        if let Some(hidden) = used.iter().filter(is_bound).find(is_hidden) {
            let hidden = &hidden.name;
            problems.add(
                &name,
                format!("`{name}` is used above its `let`, where `{hidden}` means something else; move that `let` up"),
            );
        }
        due.push(Due { position: later, is_after: true });
    }
    let mut positions: Vec<usize> = (0..statements.len()).collect();
    positions.sort_by_key(|&position| due[position]);
    positions
}

/// A loop may consume its rows. It then waits for the last statement below that reads them, unless it would meet
/// another meaning of one of its own names on the way.
fn last_reader(statements: &[Stmt], position: usize, used: &[Mention]) -> Option<usize> {
    let Stmt::Expr(Expr::ForLoop(rows), _) = &statements[position] else { return None };
    let consumed = match bare(&rows.expr) {
        Expr::MethodCall(call) if call.method == "into_iter" => ident(&call.receiver)?,
        other => ident(other)?,
    };
    let reads = |statement: &Stmt| match statement {
        Stmt::Local(local) => {
            local.init.iter().flat_map(|init| mentions::free(&init.expr)).any(|m| m.name == *consumed)
        }
        Stmt::Expr(Expr::ForLoop(_), _) => false,
        other => used_by(other, false).iter().any(|mention| mention.name == *consumed),
    };
    let is_harmless = |&later: &usize| !used.iter().any(|mention| binds(&statements[later], &mention.name));
    (position + 1..statements.len()).take_while(is_harmless).filter(|&later| reads(&statements[later])).last()
}

fn used_by(statement: &Stmt, is_loop: bool) -> Vec<Mention> {
    match statement {
        Stmt::Expr(expr, _) => match tilde(expr) {
            Some((name, value)) if !is_loop && ident(name).is_some() => mentions::free(value),
            _ => mentions::free(expr),
        },
        _ => Vec::new(),
    }
}

fn binds(statement: &Stmt, name: &Ident) -> bool {
    matches!(statement, Stmt::Local(local) if mentions::bound(&local.pat).iter().any(|variable| variable.name == *name))
}

fn is_closure(statement: &Stmt) -> bool {
    let Stmt::Local(local) = statement else { return false };
    local.init.as_ref().is_some_and(|init| matches!(bare(&init.expr), Expr::Closure(_)))
}
