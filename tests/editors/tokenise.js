// node tokenise.js GRAMMAR MODEL...: prints each model's tokens as JSON pairs of text and scope.

const fs = require("fs");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

async function main(grammarFile, ...models) {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => JSON.parse(fs.readFileSync(grammarFile, "utf8")),
  });
  const grammar = await registry.loadGrammar("source.relang");
  const tokensOf = (line) =>
    grammar
      .tokenizeLine(line, textmate.INITIAL)
      .tokens.map((token) => [line.slice(token.startIndex, token.endIndex), token.scopes.at(-1)])
      .filter(([text]) => text.trim());
  const read = (model) => fs.readFileSync(model, "utf8").split("\n").flatMap(tokensOf);
  console.log(JSON.stringify(models.map(read)));
}

main(...process.argv.slice(2));
