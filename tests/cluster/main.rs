//! Three ranks under `mpirun`, each of which compares what they found together with what it finds alone.

use inla::{Cluster, ErrorKind, Fit, Integration, Options, Result, Stage, model};
use std::ops::ControlFlow;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[expect(dead_code, reason = "it only has to compile")]
mod manual {
    include!(concat!(env!("OUT_DIR"), "/manual.rs"));
}

const RANKS: usize = 3;
const PASSED: &str = "this rank has passed";

#[derive(Clone, serde::Deserialize)]
struct Plate {
    plate: u32,
    germinated: Option<u32>,
    sown: u32,
    cucumber: bool,
}

model! {
    struct Seeds(plates: &[Plate]) {
        for p in plates { p.germinated ~ binomial(1 + p.cucumber + iid(p.plate), trials = p.sown); }
    }

    struct Walk(plates: &[Plate]) {
        for p in plates {
            p.germinated.map(f64::from) ~ gaussian(1 + p.cucumber + ar1(p.plate));
        }
    }
}

/// Text that changes with any bit of the fit.
fn bits(fit: &Fit) -> Result<String> {
    Ok(format!("{:?} {:?} {:?}", serde_json::to_string(&fit.summary()), fit.log_evidence(), fit.waic()?.value))
}

fn analyses(plates: &[Plate]) -> Result<Vec<String>> {
    let traced = Seeds::new(plates).fit_with(&Options::default().full_laplace("cucumber"))?;
    let mut found = vec![bits(&traced)?, format!("{:?}", traced.kfold(4, 1)?)];
    for integration in [Integration::Automatic, Integration::CentralComposite, Integration::Importance(200)] {
        let fit = Walk::new(plates).fit_with(&Options::default().threads(1).integration(integration))?;
        found.push(bits(&fit)?);
        if integration == Integration::CentralComposite {
            found.push(format!("{:?}", fit.leave_group_out(plates.iter().map(|p| p.plate / 6))?));
        }
    }
    Ok(found)
}

fn evaluations(plates: &[Plate]) -> Result<usize> {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    let options = Options::default().integration(Integration::Importance(300)).on_progress(move |_| {
        counter.fetch_add(1, Relaxed);
        ControlFlow::Continue(())
    });
    Walk::new(plates).fit_with(&options)?;
    Ok(count.load(Relaxed))
}

#[track_caller]
fn assert_ends<T>(result: Result<T>, kind: ErrorKind, phrase: &str) {
    let error = result.err().expect("an error on every rank");
    assert!(error.kind() == kind && error.to_string().contains(phrase), "{error}");
}

fn an_error_on_one_rank_ends_the_fit_on_all(plates: &[Plate], rank: usize) {
    let stops =
        Options::default().on_progress(move |progress| match rank == 1 && progress.stage == Stage::Integration {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
    assert_ends(Walk::new(plates).fit_with(&stops), ErrorKind::Cancelled, "callback");
    let cramped = Options::default().memory_limit(if rank == 2 { 1e-9 } else { 1.0 });
    assert_ends(Walk::new(plates).fit_with(&cramped), ErrorKind::TooLarge, "`memory_limit`");

    let mut own = plates.to_vec();
    own[4].germinated = Some(if rank == 2 { 1000 } else { 1 });
    assert_ends(Seeds::new(&own).fit(), ErrorKind::Data, "row 4");
    assert_ends(Walk::new(&own).fit(), ErrorKind::Argument, "ranks 0 and 2 are not doing the same");
    let mut with_own_question = plates.to_vec();
    with_own_question.push(Plate { germinated: None, cucumber: rank == 2, ..plates[0].clone() });
    assert_ends(Walk::new(&with_own_question).fit(), ErrorKind::Argument, "ranks 0 and 2");
    let fit = Seeds::new(plates).fit().expect("the ranks are in step again");
    assert_ends(fit.leave_group_out(usize::from(rank == 1)..plates.len()), ErrorKind::Argument, "20 group labels");
    let other_model = if rank == 1 { Seeds::new(plates).fit().map(drop) } else { Walk::new(plates).fit().map(drop) };
    assert_ends(other_model, ErrorKind::Argument, "ranks 0 and 1");
}

fn as_a_rank() -> Result<()> {
    let plates: Vec<Plate> = inla::read_csv(concat!(env!("CARGO_MANIFEST_DIR"), "/../../data/seeds/data.csv"))?;
    let alone = analyses(&plates)?;
    let all_evaluations = evaluations(&plates)?;

    let cluster = Cluster::join()?;
    assert_eq!(cluster.ranks(), RANKS);
    assert_ends(Cluster::join(), ErrorKind::Argument, "join once");
    an_error_on_one_rank_ends_the_fit_on_all(&plates, cluster.rank());
    assert_eq!(analyses(&plates)?, alone);
    assert!(2 * evaluations(&plates)? < all_evaluations);

    let fit = Seeds::new(&plates).fit()?;
    if cluster.rank() == 0 {
        // Only folds need the others, which are leaving.
        assert!(fit.loo()?.elpd.is_finite() && fit.sample(10, 1)?.count() == 10);
        assert_ends(fit.kfold(3, 1), ErrorKind::Cancelled, "rank 1 has ended");
    }
    println!("{PASSED}");
    Ok(())
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        return Ok(as_a_rank()?);
    }
    let output = Command::new("mpirun")
        .args(["--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "--timeout", "600"])
        .args(["-n", &RANKS.to_string()])
        .arg(std::env::current_exe()?)
        .output()
        .map_err(|cause| format!("cannot start Open MPI's `mpirun`: {cause}"))?;
    let passed = String::from_utf8(output.stdout)?.matches(PASSED).count();
    assert!(output.status.success() && passed == RANKS, "{}", String::from_utf8_lossy(&output.stderr));
    println!("{RANKS} ranks have passed");
    Ok(())
}
