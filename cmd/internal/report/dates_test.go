package report

import (
	"strings"
	"testing"
)

func TestDateTicksStandOnTheCalendar(t *testing.T) {
	const newYear2020 = 18262
	for span, want := range map[float64]string{
		1:      "2020-01-01 00:00|2020-01-01 04:48",
		20:     "2020-01-01|2020-01-04",
		365:    "Jan 2020|Mar 2020",
		3000:   "2020|2021",
		12_000: "2020|2025",
	} {
		a := Axis{Dates: true, lo: newYear2020, hi: newYear2020 + span - 1e-3}
		var texts []string
		for _, tick := range a.ticks() {
			texts = append(texts, tick.text)
		}
		if got := strings.Join(texts, "|"); !strings.HasPrefix(got, want) || len(texts) > 11 || a.ticks()[0].value != newYear2020 {
			t.Errorf("%v days: %s", span, got)
		}
	}
}
