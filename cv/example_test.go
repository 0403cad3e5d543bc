package cv_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/kere-go/kere/cv"
	"github.com/kere-go/kere/linalg"
)

// The spread of y grows with x, and the outer expectiles fan out with it.
func ExampleFit() {
	rng := rand.New(rand.NewPCG(1, 1))
	x, y := linalg.New(500, 1), make([]float64, 500)
	for i := range y {
		x.Set(i, 0, 10*rng.Float64())
		y[i] = 20 + x.At(i, 0)*(1+0.3*rng.NormFloat64())
	}
	fit, err := cv.Fit(context.Background(), x, y, cv.Options{Levels: []float64{0.05, 0.5, 0.95}})
	if err != nil {
		log.Fatal(err)
	}
	xNew, _ := linalg.FromRows([][]float64{{1}, {9}})
	pred, err := fit.Model.Predict(xNew)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(fit.Model.Outputs())
	fmt.Printf("%.0f\n%.0f\n", pred.Row(0), pred.Row(1))
	// Output:
	// [expectile_0.05 expectile_0.5 expectile_0.95]
	// [21 21 21]
	// [26 29 32]
}

// A model is tuned once. When the process drifts, new rows are fitted with the same tuning.
func ExampleRefit() {
	rng := rand.New(rand.NewPCG(1, 1))
	measure := func(slope float64) (linalg.Matrix, []float64) {
		x, y := linalg.New(300, 1), make([]float64, 300)
		for i := range y {
			x.Set(i, 0, 10*rng.Float64())
			y[i] = 20 + slope*x.At(i, 0) + rng.NormFloat64()
		}
		return x, y
	}
	x, y := measure(1)
	tuned, err := cv.Fit(context.Background(), x, y, cv.Options{Levels: []float64{0.5}})
	if err != nil {
		log.Fatal(err)
	}
	x, y = measure(2)
	refitted, err := cv.Refit(context.Background(), tuned.Model, x, y, cv.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, fit := range []*cv.Result{tuned, refitted} {
		pred := make([]float64, 1)
		if err := fit.Model.PredictRow(pred, []float64{5}); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.0f\n", pred[0])
	}
	// Output:
	// 25
	// 30
}
