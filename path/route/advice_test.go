package route

import "testing"

func TestAdviceTakesTheCallersNames(t *testing.T) {
	// Text that only looks like a setting, such as a column's name, stays as it is.
	advice := Advise("%s: %v", "Solver.Landmarks", Advise("set %s or %s", SettingLandmarks, SettingAuto))
	if got := advice.Worded(map[Setting]string{SettingLandmarks: "-m"}); got != "Solver.Landmarks: set -m or the option Auto" {
		t.Error(got)
	}
	if got := advice.Error(); got != "Solver.Landmarks: set Solver.Landmarks or the option Auto" {
		t.Error(got)
	}
}
