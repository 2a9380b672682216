//! The simulation kernels on one core, and the deterministic engines, without a network.
//!
//! Each generator runs three ways: one draw at a time, as `rand` and `rand_distr` do it; our kernel as
//! compiled for any processor; and our kernel on this processor's vector unit.
#![allow(missing_docs)]

use std::hint::black_box;

use axum::body::{Body, to_bytes};
use axum::http::Request;
use clap::Parser;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use serde_json::{Value, json};
use tower::ServiceExt;

// The kernels are not part of the library's interface, so their source is compiled in here.
#[allow(unused)]
#[path = "../src/numerics"]
mod numerics {
    pub mod random;
    pub mod simd;
    pub mod special;
}

use numerics::random::Generator;
use numerics::simd::vectorized;

const DRAWS: usize = 1024;

macro_rules! three_ways {
    ($criterion:expr, $kernel:ident, $scalar:expr) => {{
        let mut group = $criterion.benchmark_group(stringify!($kernel));
        group.throughput(Throughput::Elements(DRAWS as u64));
        let (mut scalar, mut generator) = (Xoshiro256PlusPlus::seed_from_u64(0), Generator::new(0, 0));
        let mut out = [Default::default(); DRAWS];
        group.bench_function("scalar", |bencher| {
            bencher.iter(|| black_box(&mut out).fill_with(|| $scalar(&mut scalar)))
        });
        group.bench_function("portable", |bencher| bencher.iter(|| generator.$kernel(black_box(&mut out))));
        group.bench_function("vector", |bencher| {
            bencher.iter(|| {
                vectorized(
                    #[inline(always)]
                    || generator.$kernel(black_box(&mut out)),
                )
            })
        });
    }};
}

fn generators(criterion: &mut Criterion) {
    three_ways!(criterion, bits, Xoshiro256PlusPlus::next_u64);
    three_ways!(criterion, exponentials, |random: &mut Xoshiro256PlusPlus| random.sample::<f64, _>(Exp1));
    three_ways!(criterion, normals, |random: &mut Xoshiro256PlusPlus| random.sample::<f64, _>(StandardNormal));
}

fn calculations(criterion: &mut Criterion) {
    let runtime = tokio::runtime::Runtime::new().expect("a runtime starts");
    let _runtime = runtime.enter();
    let router =
        lundberg::router(&lundberg::Settings::parse_from(["lundberg", "--threads", "1"])).expect("the pools start");
    let mut bench = |name: &str, path: &str, request: Value| {
        let call = || async {
            let request = Request::post(path).body(Body::from(request.to_string())).expect("the path is valid");
            let Ok(reply) = router.clone().oneshot(request).await;
            assert!(reply.status().is_success(), "{name} was refused");
            to_bytes(reply.into_body(), usize::MAX).await
        };
        criterion.bench_function(name, |bencher| bencher.iter(|| runtime.block_on(call())));
    };
    let size = json!({"type": "gamma", "shape": 2, "rate": 2});
    let model =
        json!({"drift": 1.5, "volatility": 0.5, "losses": [{"type": "compound_poisson", "rate": 1, "size": size}]});
    let paths = json!({"type": "monte_carlo", "paths": 100_000});
    let stepping = json!({"model": model, "capital": 2, "horizon": 5, "method": paths});
    // With a discount, each path is followed on its own.
    let mut followed = stepping.clone();
    followed["discount"] = json!(1e-9);
    bench("stepping/scalar", "/v1/gerber-shiu/value", followed);
    bench("stepping/vector", "/v1/gerber-shiu/value", stepping);
    for engine in ["roots", "laplace", "renewal"] {
        let request =
            json!({"model": model, "capital": {"from": 0, "to": 20, "count": 100}, "method": {"type": engine}});
        bench(&format!("engines/{engine}"), "/v1/ruin/probability", request);
    }
}

criterion_group!(kernels, generators, calculations);
criterion_main!(kernels);
