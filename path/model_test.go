package path

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/linalg"
)

func reloaded(t *testing.T, m *Model) *Model {
	name := filepath.Join(t.TempDir(), "model.json")
	check(t, m.Save(name))
	loaded, err := Load(name)
	check(t, err)
	return loaded
}

func threeLevels(t testing.TB, rows, features int) (*Model, linalg.Matrix) {
	x, y := sampleData(1, rows, features)
	o := one(0, 0.1)
	o.Levels = []float64{0.1, 0.5, 0.9}
	return fitModel(t, x, y, o), x
}

func TestModelRoundTripsBitForBit(t *testing.T) {
	m, x := threeLevels(t, 70, 3)
	loaded := reloaded(t, m)
	want, err := m.Predict(x)
	check(t, err)
	got, err := loaded.Predict(x)
	check(t, err)
	if !slices.Equal(got.Data, want.Data) || !reflect.DeepEqual(m.Spec(), loaded.Spec()) {
		t.Error("the loaded model differs")
	}
}

func TestEveryFormOfPredictionAgrees(t *testing.T) {
	m, x := threeLevels(t, 150, 3)
	want, err := m.Predict(x)
	check(t, err)
	m.Spec().Curves[0].Coef[0] = 99 // a copy
	var wg sync.WaitGroup
	for i := 0; i < x.Rows; i += 7 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			row := make([]float64, 3)
			alone, err := m.Predict(x.View(i, 0, 1, 3))
			if err != nil || m.PredictRow(row, x.Row(i)) != nil || !slices.Equal(alone.Data, want.Row(i)) || math.Abs(row[2]-want.At(i, 2)) > 1e-12 {
				t.Errorf("row %d: %v alone, %v by row, %v in a batch (%v)", i, alone.Data, row, want.Row(i), err)
			}
		}()
	}
	wg.Wait()
	wantError(t, m.PredictRow(make([]float64, 3), []float64{0, math.NaN(), 0}), "x[1] is NaN")
	wantError(t, m.PredictRow(make([]float64, 2), x.Row(0)), "3 outputs")
	_, err = m.Predict(linalg.New(2, 4))
	wantError(t, err, "4 features, but the model has 3")
}

func TestPredictRowAllocatesNothing(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("under the race detector, sync.Pool drops items at random")
	}
	m, x := threeLevels(t, 50, 3)
	dst := make([]float64, 3)
	if n := testing.AllocsPerRun(20, func() { check(t, m.PredictRow(dst, x.Row(0))) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// lines is a model of straight lines a + b·x.
func lines(t *testing.T, crossing bool, curves ...Curve) *Model {
	m, err := NewModel(Spec{
		Kernel: kernelmat.Kernel{Kind: kernelmat.Linear}, Features: 1, Scaler: kernelmat.Scaler{Centre: []float64{0}, Scale: []float64{1}},
		Support: [][]float64{{1}}, Curves: curves, AllowCrossing: crossing,
	})
	check(t, err)
	return m
}

func TestCrossingAndShortfall(t *testing.T) {
	curves := []Curve{
		{Role: RoleExpectile, Level: 0.2, Coef: []float64{1}},
		{Role: RoleExpectile, Level: 0.5, Intercept: 1, Coef: []float64{0}},
		{Role: RoleQuantile, Level: 0.1, Probability: 0.25, Shortfall: true, Intercept: -1, Coef: []float64{1}},
		{Role: RoleQuantile, Level: 0.9, Probability: 0.75, Shortfall: true, Intercept: 5, Coef: []float64{0}},
	}
	got := make([]float64, 6)
	// Those are the levels of a uniform law, whose shortfall is half as far out again.
	check(t, lines(t, false, curves...).PredictRow(got, []float64{0}))
	assertSame(t, "apart", got, []float64{0, 1, -1, -2, 5, 7}, 1e-14)
	check(t, lines(t, false, curves...).PredictRow(got, []float64{3}))
	assertSame(t, "crossed and sorted", got, []float64{1, 3, 2, 2, 5, 7}, 1e-14)
	check(t, lines(t, true, curves...).PredictRow(got, []float64{3}))
	assertSame(t, "crossed", got[:2], []float64{3, 1}, 0)
	if names := strings.Join(lines(t, true, curves...).Outputs(), " "); names != "expectile_0.2 expectile_0.5 quantile_0.25 shortfall_0.25 quantile_0.75 shortfall_0.75" {
		t.Errorf("the outputs are %s", names)
	}
	wantError(t, lines(t, true, Curve{Role: RoleExpectile, Level: 0.5, Coef: []float64{1e9}}).PredictRow(got[:1], []float64{1e305}), "overflows on row 0")
}

func TestDamagedFilesAreNamed(t *testing.T) {
	m, _ := threeLevels(t, 10, 2)
	var file, indented bytes.Buffer
	check(t, m.Write(&file))
	good := file.String()
	check(t, json.Indent(&indented, file.Bytes(), "", "  "))
	_, err := Read(&indented)
	check(t, err)
	for text, want := range map[string]string{
		"": "not a kere model", "x,y\n1,2\n": "not a kere model", `{"a":1}`: "not a kere model",
		good[:len(good)/2]: "damaged", good + good: "text follows",
		strings.Replace(good, `"level":0.9`, `"level":0.8`, 1):           "checksum",
		strings.Replace(good, `"version":1`, `"version":2`, 1):           "format version 2",
		sealed(strings.Replace(body(good), `"coef":[`, `"coef":[1,`, 1)): "11 coefficients for 10",
	} {
		_, err := Read(strings.NewReader(text))
		wantError(t, err, want)
	}
}

func body(file string) string { return strings.Split(file, "\n")[1] }

func sealed(body string) string {
	return fmt.Sprintf(`{"format":"kere-model","version":1,"crc32":%d,"model":%s}`, crc32.ChecksumIEEE([]byte(body)), body)
}

// Each released format has a file here, which must open and predict the same for ever.
func TestReleasedFormatsStillOpen(t *testing.T) {
	for version := 1; version <= formatVersion; version++ {
		m, err := Load(fmt.Sprintf("testdata/model-v%d.json", version))
		check(t, err)
		text, err := os.ReadFile(fmt.Sprintf("testdata/model-v%d-expected.json", version))
		check(t, err)
		var expected struct {
			Values  map[string]any
			Outputs map[string]float64
		}
		check(t, json.Unmarshal(text, &expected))
		got, err := m.PredictNamed(expected.Values)
		check(t, err)
		var want []float64
		for _, name := range m.Outputs() {
			want = append(want, expected.Outputs[name])
		}
		if assertSame(t, "predictions", got, want, 1e-10); len(want) != len(expected.Outputs) {
			t.Errorf("version %d has outputs %v", version, m.Outputs())
		}
	}
}

func FuzzRead(f *testing.F) {
	m, _ := threeLevels(f, 4, 2)
	var file bytes.Buffer
	check(f, m.Write(&file))
	saved, err := os.ReadFile("testdata/model-v1.json")
	check(f, err)
	for _, seed := range []string{body(file.String()), body(string(saved)), "null", `{"kernel":{"kind":"precomputed"},"features":2,"support":[[1]],"curves":[{"role":"expectile","level":0.5,"coef":[1]}]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		// Sealed, a mutation gets past the checksum.
		for _, file := range []string{text, sealed(text)} {
			m, err := Read(strings.NewReader(file))
			if err != nil || m.spec.Features > 1000 {
				continue
			}
			if got, err := m.Predict(linalg.New(2, m.spec.Features)); err == nil && (got.Check() != nil || got.Cols == 0) {
				t.Errorf("predicted %v", got)
			}
		}
	})
}

func BenchmarkPredictRow(b *testing.B) {
	m, x := threeLevels(b, 2000, 10)
	dst := make([]float64, 3)
	b.ReportAllocs()
	for b.Loop() {
		m.PredictRow(dst, x.Row(0))
	}
}
