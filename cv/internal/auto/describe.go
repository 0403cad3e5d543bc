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
		f.Notes = append(f.Notes, "Many rows are copies, and equal features always had equal targets. A row that repeats a training row gets its target.")
	}
	if future != nil {
		f.Notes = append(f.Notes, f.describeFuture(future))
	}
	gain := mean(each(len(f.Scores), func(k int) float64 { return max(f.Scores[k].gain, -1) }), nil)
	if gain < 0 && slices.Min(f.y) < slices.Max(f.y) {
		f.warn("on held-out rows the fit does worse than a constant, by %.2g%% of its loss: the columns may say nothing of the target in new rows", -100*gain)
	}
	if f.inTime {
		f.warn("the rows look ordered in time, and their residuals follow each other, so the held-out figures and the bands may not hold for later rows: give %s, or %s if neighbouring rows are groups", route.SettingTimeOrdered, route.SettingGroups)
	}
	if k := slices.IndexFunc(f.sources, func(c source) bool { return c.Kind == feature.Date }); k >= 0 && future != nil && future.column < 0 {
		f.warn("the rows are not in the order of %q, so it is not taken for their time; if it is, give it as %s", f.sources[k].Name, route.SettingGroups)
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
