// Command typecheck checks the module for another platform, in a twentieth of the time of a
// build, which must compile the standard library. Its input is that of
//
//	GOOS=... GOARCH=... go list -deps -json ./...
//
// and its argument is the GOARCH.
package main

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"
	"path/filepath"
)

type listed struct {
	ImportPath, Dir string
	Standard        bool
	Module          struct{ Main bool }
	GoFiles, SFiles []string
	ImportMap       map[string]string
}

// An importer finds a package's imports, which go list has given before it.
type importer struct {
	checked map[string]*types.Package
	renamed map[string]string
}

func (i importer) Import(path string) (*types.Package, error) {
	if vendored, ok := i.renamed[path]; ok {
		path = vendored
	}
	if path == "unsafe" {
		return types.Unsafe, nil
	}
	return i.checked[path], nil
}

func main() {
	log.SetFlags(0)
	positions, checked := token.NewFileSet(), map[string]*types.Package{}
	for input := json.NewDecoder(os.Stdin); input.More(); {
		var p listed
		if err := input.Decode(&p); err != nil {
			log.Fatal(err)
		}
		var files []*ast.File
		for _, name := range p.GoFiles {
			file, err := parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
			if err != nil {
				log.Fatal(err)
			}
			files = append(files, file)
			if p.Module.Main && len(p.SFiles) == 0 {
				requireBodies(positions, file)
			}
		}
		config := types.Config{Importer: importer{checked, p.ImportMap}, IgnoreFuncBodies: p.Standard, Sizes: types.SizesFor("gc", os.Args[1])}
		var err error
		if checked[p.ImportPath], err = config.Check(p.ImportPath, positions, files, nil); err != nil {
			log.Fatal(err)
		}
	}
	if len(checked) == 0 {
		log.Fatal("no packages are listed")
	}
}

// requireBodies finds a routine whose assembly the platform's build constraints have left out.
func requireBodies(positions *token.FileSet, file *ast.File) {
	for _, declaration := range file.Decls {
		if f, ok := declaration.(*ast.FuncDecl); ok && f.Body == nil {
			log.Fatalf("%v: %s has no body", positions.Position(f.Pos()), f.Name)
		}
	}
}
