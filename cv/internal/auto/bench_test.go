package auto

import (
	"math"
	"slices"
	"testing"

	"github.com/kere-go/kere/path/model/learned"
)

// These time the stages that only a learned fit has, each alone, on 20,000 rows.
const benchRows = 20_000

func benchOptions() Options {
	return Options{Levels: []float64{0.1, 0.5, 0.9}, Folds: each(benchRows, func(i int) int { return i % 5 }), FoldCount: 5,
		Weights: slices.Repeat([]float64{1}, benchRows), Floor: math.Inf(-1), Ceiling: math.Inf(1), Seed: 1}
}

func must(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}

func BenchmarkAxes(b *testing.B) {
	s, _ := rough(benchRows, 1)
	b.ReportAllocs()
	for b.Loop() {
		f := &fit{Options: benchOptions(), Result: Result{Model: new(learned.Model)}}
		must(b, f.readRows(s.values, s.y))
		must(b, f.prepare(b.Context(), s.y))
	}
}

func BenchmarkLearning(b *testing.B) {
	s, _ := rough(benchRows, 1)
	p, _, _ := newPlan(s, Options{}, 1, 1e12, "")
	b.ReportAllocs()
	for b.Loop() {
		learn(b.Context(), s, p.centre.schedule, [][]int{upTo(benchRows)}, 1, func(float64) {})
	}
}

func benchShape(b *testing.B, sh shape) {
	s, p := rough(benchRows, 1)
	b.ReportAllocs()
	for b.Loop() {
		mustFitSurface(b, s, p, sh, always)
	}
}

func BenchmarkLandmarks(b *testing.B) { benchShape(b, shape{landmarks: 565}) }

func BenchmarkCells(b *testing.B) {
	benchShape(b, shape{leaves: ceilDiv(benchRows, leafRows), cell: cellRows, atOnce: 2})
}

func BenchmarkShocks(b *testing.B) {
	s, _ := rough(benchRows, 1)
	all := each(benchRows, func(i int) shock {
		return shock{learned.Place{Centre: 20 * s.values.At(i, 0), Spread: 0.1 + s.values.At(i, 1)}, s.y[i], 1, i, s.folds[i], noPile}
	})
	b.ReportAllocs()
	for b.Loop() {
		fitShocks(b.Context(), all, 1, 5)
	}
}

func BenchmarkScoring(b *testing.B) {
	s, _ := rough(benchRows, 1)
	r, err := Fit(b.Context(), s.values, s.y, benchOptions())
	must(b, err)
	rows := each(benchRows, func(i int) heldRow { return heldRow{learned.Place{Spread: 1}, &r.Model.Shocks, s.y[i], 1, s.folds[i]} })
	b.ReportAllocs()
	for b.Loop() {
		scores(r.Model, rows, benchOptions())
	}
}

func BenchmarkEffects(b *testing.B) {
	s, _ := rough(benchRows, 1)
	r, err := Fit(b.Context(), s.values, s.y, benchOptions())
	must(b, err)
	f := &fit{Options: benchOptions(), Result: *r, sample: *s}
	b.ReportAllocs()
	for b.Loop() {
		f.effects(b.Context())
	}
}
