"""From a fault tree to Markov chains: translate, rewrite, split, build. docs/engine.md describes the route."""
