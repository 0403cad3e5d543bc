package path_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path"
)

// A path with a kernel of one's own: Brownian motion, whose fits are broken lines.
func ExampleFit() {
	x, _ := linalg.FromRows([][]float64{{1}, {2}, {3}, {4}})
	p, err := path.Fit(context.Background(), x, []float64{1, 4, 9, 16}, path.Options{
		Levels: []float64{0.9}, NoScale: true, Lambdas: path.Lambdas{List: []float64{1e4, 1e-4}},
		Kernel: kernelmat.Kernel{Func: func(a, b []float64) float64 { return min(a[0], b[0]) }},
	})
	if err != nil {
		log.Fatal(err)
	}
	for i, point := range p.Points {
		model, err := p.Model(i)
		if err != nil {
			log.Fatal(err)
		}
		pred := make([]float64, 1)
		if err := model.PredictRow(pred, []float64{2.5}); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("λ = %v: %.1f\n", point.Lambda, pred[0])
	}
	// Output:
	// λ = 10000: 13.2
	// λ = 0.0001: 6.5
}
