# List the recipes.
default:
    @just --list

# Run the tests that need only Rust.
test:
    cargo test --workspace

# Run the property tests on many more scenarios. A single undecided figure fails it.
soak factor="20":
    HOPCERT_TRIALS={{ factor }} cargo test --lib

# Feed every reader damaged input.
fuzz runs="1000000":
    HOPCERT_FUZZ_RUNS={{ runs }} cargo test --lib reader_tests

# Check that what worked with the released commits still works.
against-release commits="ff0c1cd 7e39233 66cd55d" scenarios="300":
    scripts/against-release "{{ commits }}" {{ scenarios }}

# Run all that CI runs.
ci:
    .ci/run

# Rewrite the snapshots. Read the diff before you commit it.
snapshots:
    INSTA_UPDATE=always cargo test --test cli

# Benchmark the library, then whole runs beside CVXPY and esolver, which this installs.
bench:
    cargo bench --bench core
    scripts/apt-install qsopt-ex time
    scripts/python-tools cvxpy gymnasium numpy
    scripts/install-wheel
    cargo build --release
    target/venv/bin/python benches/peers.py target/release/hopcert target/bench

# Build the Python wheel into target/wheels.
wheel:
    scripts/install-wheel

# Install from a git URL and from the packages, with cargo and with pip, and try each.
try-install:
    scripts/try-install

# Redraw the manual's figures.
figure:
    cargo run --release -- paper --out target/paper
    cp target/paper/energy-minimisation.svg docs/
    scripts/draw-evaluation
    scripts/install-wheel
    target/venv/bin/python examples/relay_policies.py docs/relays.svg
