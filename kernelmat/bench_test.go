package kernelmat

import (
	"math/rand/v2"
	"testing"

	"github.com/kere-go/kere/linalg"
)

// BenchmarkStream times both streamed products for three curves on ten features.
func BenchmarkStream(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	x, coef, values := normal(rng, 8192, 10), normal(rng, 3, 2000), normal(rng, 3, 8192)
	basis, err := NewBasis(Kernel{Sigma2: 10}, normal(rng, coef.Cols, 10))
	if err != nil {
		b.Fatal(err)
	}
	sums := linalg.New(3, coef.Cols)
	for name, run := range map[string]func(){
		"Expand":     func() { basis.Expand(values, coef, x) },
		"Accumulate": func() { basis.Accumulate(sums, values, x) },
	} {
		b.Run(name, func(b *testing.B) {
			for range b.N {
				run()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(x.Rows*coef.Cols), "ns/value")
		})
	}
}
