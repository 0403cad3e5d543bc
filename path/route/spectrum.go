package route

import (
	"context"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/mm"
)

// A spectrum is the eigen-decomposition of some features' weighted Gram matrix.
type spectrum struct {
	values  []float64
	vectors linalg.Matrix // as rows
	sums    []float64     // the features' weighted sums, in that basis
}

// spectrumOf takes the features as mm.Design.Write gives them.
func spectrumOf(ctx context.Context, size int, write func(dst linalg.Matrix, rows []int), weights []float64, method linalg.EigenMethod) (spectrum, error) {
	const chunk = 768
	gram, sums := linalg.New(size, size), make([]float64, size)
	var features linalg.Matrix
	for from := 0; from < len(weights) && ctx.Err() == nil; from += chunk {
		rows := make([]int, min(chunk, len(weights)-from))
		for j := range rows {
			rows[j] = from + j
		}
		write(features.Reuse(size, len(rows)), rows)
		mm.AddWeightedGram(ctx, gram, features, weights[from:][:len(rows)])
		linalg.Axpy(sums, 1, times(linalg.Plain, features, weights[from:][:len(rows)]))
	}
	spec, err := decompose(ctx, gram, method)
	if err == nil {
		spec.sums = times(linalg.Plain, spec.vectors, sums)
	}
	return spec, err
}

// decompose leaves the sums unset.
func decompose(ctx context.Context, gram linalg.Matrix, method linalg.EigenMethod) (spectrum, error) {
	values, vectors, err := linalg.Eigen(ctx, gram, method)
	for i, v := range values {
		values[i] = max(v, 0)
	}
	return spectrum{values: values, vectors: vectors}, err
}
