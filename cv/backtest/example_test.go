package backtest_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/kere-go/kere/cv/backtest"
)

// The returns are normal, and twice as wide in every other quarter. One forecast of their 1%
// quantile knows that, and the other does not.
func Example() {
	const p, days, normalQuantile = 0.01, 1000, -2.326
	rng := rand.New(rand.NewPCG(1, 1))
	var aware, blind backtest.Breaches
	comparison := backtest.Comparison{Level: p}
	for day := range days {
		width := float64(1 + day/63%2)
		y, quantile := width*rng.NormFloat64(), width*normalQuantile
		aware.Add(backtest.Breached(p, y, quantile))
		blind.Add(backtest.Breached(p, y, normalQuantile))
		comparison.Add(backtest.Pinball(p, y, quantile) - backtest.Pinball(p, y, normalQuantile))
	}
	for _, b := range []*backtest.Breaches{&aware, &blind} {
		fmt.Printf("%d breaches, rejected: %v, light: %s\n", b.Count(), b.Kupiec(p).Rejects(), b.TrafficLight(p).Zone)
	}
	test := comparison.Test()
	fmt.Println("the first is better:", test.Rejects() && test.Statistic < 0)
	// Output:
	// 7 breaches, rejected: false, light: green
	// 62 breaches, rejected: true, light: red
	// the first is better: true
}
