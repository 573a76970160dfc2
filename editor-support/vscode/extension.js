// Starts `relang lsp` for the open models.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

function start() {
  const command = workspace.getConfiguration("relang").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "relang" }));
  client = new LanguageClient("relang", { command, args: ["lsp"] }, { documentSelector });
  return client.start();
}

exports.activate = (context) => {
  if (workspace.isTrusted) return start();
  context.subscriptions.push(workspace.onDidGrantWorkspaceTrust(start));
};

exports.deactivate = () => (client?.isRunning() ? client.stop() : undefined);
