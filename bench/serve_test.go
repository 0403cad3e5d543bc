package bench

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/kere-go/kere/cv"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/model"
)

const servedRows = 1024

// A served model comes with new rows, both named and encoded.
type served struct {
	*model.Model
	named []map[string]any
	x     linalg.Matrix
}

// servedModels spares each benchmark the fits that an earlier one has made.
var servedModels = map[string]served{}

// serve fits a table of the data's features and of some text columns, each of eight categories
// that shift the target. The model is trained on all but the last servedRows rows.
func serve(b *testing.B, d Data, texts int, o cv.Options) served {
	rows, rng := len(d.Y)-servedRows, newGenerator(Normal, 0, 2).rng
	table, columns := make([]feature.Series, d.X.Cols+texts), make([][]any, d.X.Cols+texts)
	s := served{named: make([]map[string]any, servedRows)}
	for i := range s.named {
		s.named[i] = map[string]any{}
	}
	for j := range table {
		for i := range d.Y {
			if j < d.X.Cols {
				columns[j] = append(columns[j], d.X.At(i, j))
				continue
			}
			category := rng.IntN(8)
			columns[j] = append(columns[j], fmt.Sprint("kind ", category))
			d.Y[i] += float64(category) / float64(4*(1+j-d.X.Cols))
		}
		table[j] = feature.Series{Name: fmt.Sprint("x", j+1), Values: columns[j][:rows]}
		for i, values := range s.named {
			values[table[j].Name] = columns[j][rows+i]
		}
	}
	s.Model = must(cv.FitNamed(b.Context(), append(table, feature.Series{Name: "y", Values: d.Y[:rows]}), "y", o)).Model
	encoding := s.Spec().Encoding
	s.x = linalg.New(servedRows, encoding.Width())
	for i, values := range s.named {
		copy(s.x.Row(i), must(encoding.Encode(values)))
	}
	return s
}

// servedKinds are the models that are timed. A learned one has three quantiles.
var servedKinds = []struct {
	name        string
	draw        func(int) rig
	rows, texts int
	learned     bool
}{
	{"plain/mixed", simulated, 2000, 10, false},
	{"learned", simulated, 250, 0, true},
	{"learned", simulated, 2000, 0, true},
	{"learned/clustered", clustered, 2000, 0, true},
	{"learned/mixed", simulated, 2000, 10, true},
}

func byModel(b *testing.B, run func(b *testing.B, s served)) {
	for _, kind := range servedKinds {
		name := fmt.Sprint(kind.name, "/n=", kind.rows)
		b.Run(name, func(b *testing.B) {
			if servedModels[name].Model == nil {
				o := cv.Options{Levels: sizesLevels}
				if kind.learned {
					o = cv.Options{Auto: true, Quantiles: []float64{0.05, 0.5, 0.95}}
				}
				servedModels[name] = serve(b, kind.draw(kind.rows+servedRows).Data, kind.texts, o)
			}
			s := servedModels[name]
			must(s.PredictNamed(s.named[0])) // the first row allocates a workspace
			b.ReportAllocs()
			run(b, s)
		})
	}
}

// BenchmarkLoad times each model in the format that it is written in, and a plain one packed too.
func BenchmarkLoad(b *testing.B) {
	byModel(b, func(b *testing.B, s served) {
		load := func(format int, m *model.Model) {
			b.Run(fmt.Sprint("format=", format), func(b *testing.B) {
				name := filepath.Join(b.TempDir(), "model")
				must(m, m.Save(name))
				file := must(os.ReadFile(name))
				if !bytes.Contains(file[:64], fmt.Append(nil, `"version":`, format)) {
					b.Fatalf("the file begins %q", file[:64])
				}
				b.ReportAllocs()
				for b.Loop() {
					must(model.Load(name))
				}
				b.ReportMetric(float64(len(file))/1e3, "kB")
			})
		}
		if s.Spec().Learned == nil {
			load(1, s.Model)
		}
		load(3, s.Packed())
	})
}

func BenchmarkPredictRow(b *testing.B) {
	byModel(b, func(b *testing.B, s served) {
		dst := make([]float64, len(s.Outputs()))
		for i := 0; b.Loop(); i++ {
			must(dst, s.PredictRow(dst, s.x.Row(i%servedRows)))
		}
	})
}

func BenchmarkPredictNamed(b *testing.B) {
	byModel(b, func(b *testing.B, s served) {
		for i := 0; b.Loop(); i++ {
			must(s.PredictNamed(s.named[i%servedRows]))
		}
	})
}

func BenchmarkPredict(b *testing.B) {
	byModel(b, func(b *testing.B, s served) {
		for b.Loop() {
			must(s.Predict(s.x))
		}
		b.ReportMetric(float64(b.Elapsed())/float64(b.N)/servedRows, "ns/row")
	})
}
