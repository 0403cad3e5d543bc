package backtest

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The expected values are SciPy's: binomial likelihoods, a G-test of the transition table,
// and the other two statistics from their definitions on whole arrays.
func TestStatisticsMatchIndependentValues(t *testing.T) {
	var breaches Breaches
	var calibration Calibration
	plain, lagged := Comparison{}, Comparison{Lags: 4}
	for row := 1; row <= 250; row++ {
		x := float64(row)
		breaches.Add(math.Sin(x*0.7)*math.Cos(x*0.13) < -0.72 || row%50 < 2)
		calibration.Add(0.3, math.Sin(x*1.3)+0.1, 1)
		plain.Add(math.Sin(x*0.4) + 0.08)
		lagged.Add(math.Sin(x*0.4) + 0.08)
	}
	for name, c := range map[string][2]Result{
		"Kupiec":               {breaches.Kupiec(0.05), {27.0508266394, 1.98175461109e-07}},
		"independence":         {breaches.Independence(), {30.0286668346, 4.2570615273e-08}},
		"conditional coverage": {breaches.ConditionalCoverage(0.05), {57.079493474, 4.03037519419e-13}},
		"Nolde-Ziegel":         {calibration.Test(), {12.3166315788, 0.000448940118505}},
		"Diebold-Mariano":      {plain.Test(), {1.79196969481, 0.0731378205918}},
		"with four lags":       {lagged.Test(), {0.945090697993, 0.34461257387}},
	} {
		if got, want := c[0], c[1]; !(math.Abs(got.Statistic/want.Statistic-1) < 1e-9 && math.Abs(got.P/want.P-1) < 1e-9) {
			t.Errorf("%s: %v, want %v", name, got, want)
		}
	}
}

func TestACorrectModelIsRejectedAtTheNominalRate(t *testing.T) {
	const runs, rows = 600, 2000
	const quantile, expectile = -1.2815515655446004, -0.8615921124158288 // of a standard normal, at 0.1
	rng, rejected := rand.New(rand.NewPCG(1, 1)), map[string]float64{}
	for range runs {
		var breaches Breaches
		var calibration Calibration
		plain, lagged := Comparison{}, Comparison{Lags: 5}
		for range rows {
			y := rng.NormFloat64()
			breaches.Add(y < quantile)
			calibration.Add(0.1, y-expectile, 1)
			plain.Add((y-0.3)*(y-0.3) - (y+0.3)*(y+0.3)) // two forecasts that are equally wrong
			lagged.Add((y-0.3)*(y-0.3) - (y+0.3)*(y+0.3))
		}
		for name, r := range map[string]Result{
			"Kupiec": breaches.Kupiec(0.1), "independence": breaches.Independence(), "conditional coverage": breaches.ConditionalCoverage(0.1),
			"Nolde-Ziegel": calibration.Test(), "Diebold-Mariano": plain.Test(), "with lags": lagged.Test(),
		} {
			if rejected[name] += 0; r.Rejects() {
				rejected[name] += 1.0 / runs
			}
		}
	}
	t.Log(rejected)
	for name, rate := range rejected {
		if rate < 0.025 || rate > 0.075 { // three standard errors
			t.Errorf("%s rejects %.1f%% of the time", name, 100*rate)
		}
	}
}

func TestDegenerateRecordsGiveNumbers(t *testing.T) {
	var none Breaches
	var calibration Calibration
	var same Comparison
	for range 100 {
		none.Add(false)
		calibration.Add(0.5, 0, 1)
		same.Add(0)
	}
	if got := none.Kupiec(0.05).Statistic; math.Abs(got+200*math.Log(0.95)) > 1e-12 {
		t.Errorf("no breaches give %v", got)
	}
	for _, r := range []Result{none.Independence(), calibration.Test(), same.Test()} {
		if r != (Result{0, 1}) {
			t.Errorf("got %v", r)
		}
	}
}
