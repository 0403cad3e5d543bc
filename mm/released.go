package mm

import (
	"context"

	"github.com/kere-go/kere/linalg"
)

// Deprecated: Use AddWeightedGram, which is as fast.
func AddRoundedGram(ctx context.Context, gram, f linalg.Matrix, weights []float64) {
	AddWeightedGram(ctx, gram, f, weights)
}
