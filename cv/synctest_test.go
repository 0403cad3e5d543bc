//go:build go1.25

package cv

import (
	"reflect"
	"testing"
	"testing/synctest"
)

// In a bubble the clock stands still, and no goroutine or channel may outlive it.
func TestAFitFinishesInsideSynctest(t *testing.T) {
	x, y := draw(1, 150, 3, 0.3, wave)
	o := Options{Levels: []float64{0.1, 0.5}}
	want := mustPredict(t, mustFit(t, x, y, o).Model, x)
	for range 2 {
		synctest.Test(t, func(t *testing.T) {
			if !reflect.DeepEqual(mustPredict(t, mustFit(t, x, y, o).Model, x), want) {
				t.Error("the predictions differ")
			}
		})
	}
}
