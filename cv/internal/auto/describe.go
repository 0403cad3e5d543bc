package auto

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/path/route"
)

// describe completes the result with what people should know of the fit.
func (f *fit) describe(future *forecaster) {
	m := f.Model
	for _, term := range m.Centre.Kernel {
		for kind, profile := range profiles {
			if profile == term.Profile || profile != nil && term.Profile != nil && *profile == *term.Profile {
				f.Kernels = append(f.Kernels, kind)
			}
		}
	}
	if cells := len(m.Centre.Cells); cells == 0 {
		f.Landmarks = len(m.Centre.Base.Rows)
	} else if cells > 1 {
		f.Notes = append(f.Notes, fmt.Sprintf("Every row is fitted, in %d overlapping cells.", cells))
	}
	if len(m.Recall.Hashes) > 0 {
		f.Notes = append(f.Notes, "Many rows are copies, and equal features had equal targets. A row that repeats a training row gets its target.")
	}
	if future != nil {
		f.Notes = append(f.Notes, f.describeFuture(future))
		f.warnOfTimes()
	}
	gain := mean(each(len(f.Scores), func(k int) float64 { return max(f.Scores[k].gain, -1) }), nil)
	if gain < 0 && slices.Min(f.y) < slices.Max(f.y) {
		f.warn("on held-out rows the fit does worse than a constant, by %.2g%% of its loss on average over the outputs: the columns may say little of the target in new rows", -100*gain)
	}
	if f.inTime && f.Groups != nil {
		f.warn("the rows look ordered in time, and their residuals follow each other, so the held-out figures and the bands may not hold for later rows: give %s", route.SettingTimeOrdered)
	} else if f.inTime {
		f.warn("the rows look ordered in time, and their residuals follow each other, so the held-out figures and the bands may not hold for later rows: give %s, or %s if neighbouring rows are groups", route.SettingTimeOrdered, route.SettingGroups)
	}
}

func (f *fit) warnOfTimes() {
	for _, c := range f.sources {
		switch l := f.timeline; {
		case c.first == l.column && l.wild != nil:
			f.warn("%q lies far from all other times in %d of the rows, first in row %d; each is given the time of the row before", c.Name, len(l.wild), f.rows[slices.Min(l.wild)]+1)
		case l.column < 0 && (c.Kind == feature.Date || f.Groups == nil && f.direction(c, upTo(len(f.y))) < 0):
			f.warn("the rows are not in the order of %q, so it is not taken for their time; if it is, give it as %s", c.Name, route.SettingGroups)
			return
		}
	}
}

func (f *fit) warn(format string, a ...any) {
	f.Warnings = append(f.Warnings, route.Advise(format, a...))
}

func (f *fit) describeFuture(future *forecaster) string {
	text := "The level has held steady, so the future keeps its overall mean"
	if !math.IsInf(future.levelLife, 1) {
		text = "The future starts from the latest level"
	}
	k := slices.IndexFunc(f.sources, func(c source) bool { return c.first == future.column })
	if k < 0 {
		return text + ". No column tells the time, so it follows no trend."
	}
	unit := "a day"
	if f.sources[k].Kind != feature.Date {
		unit = "for each unit of " + strconv.Quote(f.sources[k].Name)
	}
	if future.slopeLife > 0 {
		return fmt.Sprintf("%s, and follows a trend of %+.3g %s, which paid on later rows.", text, future.clock.Slope*f.Model.Target.Unit, unit)
	}
	return text + ", and follows no trend, since none paid on later rows."
}
