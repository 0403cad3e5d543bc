package route

import (
	"context"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

// moments are the weighted sums of landmark features, and of their products.
type moments struct {
	gram  linalg.Matrix
	sums  []float64
	total float64 // of the weights
	// An estimate may be in single precision: the features are graded, so each keeps its own digits.
	rounded bool
}

func newMoments(features int) *moments {
	return &moments{gram: linalg.New(features, features), sums: make([]float64, features)}
}

// add takes features with one column for each weight.
func (m *moments) add(ctx context.Context, features linalg.Matrix, weights []float64) {
	if m.rounded {
		mm.AddRoundedGram(ctx, m.gram, features, weights)
	} else {
		mm.AddWeightedGram(ctx, m.gram, features, weights)
	}
	linalg.Axpy(m.sums, 1, times(linalg.Plain, features, weights))
	m.total += sum(weights)
}

func (m *moments) addRows(ctx context.Context, l *landmarkBasis, x linalg.Matrix, weights []float64) {
	const chunk = 1536
	for from := 0; from < x.Rows && ctx.Err() == nil; from += chunk {
		k := linalg.New(min(chunk, x.Rows-from), l.rows.Rows)
		l.basis.Cross(k, x.View(from, 0, k.Rows, x.Cols))
		features := k.Transposed()
		on(ctx).SolveUpper(linalg.Transpose, l.triangle, features)
		m.add(ctx, features, weights[from:][:k.Rows])
	}
}

// A spectrum is moments in the eigenbasis of their Gram matrix.
type spectrum struct {
	values, sums []float64
	rotation     linalg.Matrix // the eigenvectors, as rows
	total        float64
	overstated   float64 // as mm.Primal takes it; 0 unless it is an estimate
}

func (m *moments) spectrum(ctx context.Context, method linalg.EigenMethod) (spectrum, error) {
	values, rotation, err := linalg.Eigen(ctx, m.gram, method)
	if err != nil {
		return spectrum{}, err
	}
	for i, v := range values {
		values[i] = max(v, 0)
	}
	return spectrum{values, times(linalg.Plain, rotation, m.sums), rotation, m.total, 0}, nil
}

func spectrumOf(ctx context.Context, features linalg.Matrix, weights []float64, method linalg.EigenMethod) (spectrum, error) {
	m := newMoments(features.Rows)
	m.add(ctx, features, weights)
	return m.spectrum(ctx, method)
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}
