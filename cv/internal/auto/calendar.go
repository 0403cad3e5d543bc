package auto

import (
	"slices"

	"github.com/kere-go/kere/path/model/learned"
)

const (
	year = 365.2425 // days
	// A cycle is used once the data span it so many times. With less, it cannot be told from a trend.
	fewestCycles = 1.5
	// A cycle has this many waves, each a sine and a cosine.
	harmonics = 4
)

// addCalendar adds the time of day, the weekday and the time of year of a column of days since
// an origin, which is itself in days since 1970.
func (t *table) addCalendar(column int, sorted []float64, origin float64) {
	if len(sorted) == 0 {
		return
	}
	span := sorted[len(sorted)-1] - sorted[0]
	// varying centres the axes, and drops those that are constant, as at one time of day.
	varying := func(axes ...learned.Axis) []learned.Axis {
		for k, a := range axes {
			axes[k] = centred(a, sorted)
		}
		return slices.DeleteFunc(axes, func(a learned.Axis) bool {
			u := along(a, sorted)
			return slices.Max(u)-slices.Min(u) < 1e-3
		})
	}
	cycle := func(period float64) {
		var waves []learned.Axis
		for k := 1.0; k <= harmonics; k++ {
			sine := learned.Axis{Column: column, Form: learned.Wave, Origin: -origin, Width: period / k, Weight: 1 / k}
			cosine := sine
			cosine.Origin -= sine.Width / 4
			waves = append(waves, sine, cosine)
		}
		t.addFamily(number, varying(waves[:2:2]...)...)
		t.addFamily(overtone, varying(waves[2:]...)...)
	}
	days := func(first, last float64) learned.Axis {
		const firstMonday = 4 // of 1970
		return learned.Axis{Column: column, Form: learned.Weekday, Origin: firstMonday - origin, Low: first, High: last, Weight: 1}
	}
	if span >= fewestCycles {
		cycle(1)
	}
	if span >= fewestCycles*7 {
		t.addFamily(flag, varying(days(0, 0), days(1, 1), days(2, 2), days(3, 3), days(4, 4), days(5, 5), days(6, 6))...)
		t.addFamily(flag, varying(days(5, 6))...)
	}
	if span >= fewestCycles*year {
		cycle(year)
	}
}
