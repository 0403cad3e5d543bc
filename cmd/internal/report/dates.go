package report

import "time"

const secondsADay = 86400

// dateTicks stand on the calendar's own marks: the starts of years, of months or of days.
func (a *Axis) dateTicks() (ticks []tick) {
	const most, daysAMonth = 10, 30.44
	span := a.hi - a.lo
	start := time.Unix(int64(a.lo*secondsADay), 0).UTC()
	at, layout := start.Truncate(24*time.Hour), time.DateOnly
	months, days := 0, 1+int(1.5*span/most) // these labels are longer
	if span > 3*daysAMonth {
		for _, months = range []int{1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 12_000} {
			if span/daysAMonth/float64(months) <= most {
				break
			}
		}
		first := 12*start.Year() + int(start.Month()) - 1
		at, layout, days = time.Date(0, time.Month(1+first-first%months), 1, 0, 0, 0, 0, time.UTC), "Jan 2006", 0
		if months >= 12 {
			layout = "2006"
		}
	} else if span < 2 {
		ends := *a
		ends.Format = func(v float64) string { return time.Unix(int64(v*secondsADay), 0).UTC().Format("2006-01-02 15:04") }
		return ends.evenTicks(a.lo, a.hi, 5)
	}
	for ; float64(at.Unix()) <= a.hi*secondsADay; at = at.AddDate(0, months, days) {
		if value := float64(at.Unix()) / secondsADay; value >= a.lo {
			ticks = append(ticks, tick{value, at.Format(layout)})
		}
	}
	return ticks
}
