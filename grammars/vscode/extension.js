// Starts `detool lsp` for .dex files.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = vscode.workspace.getConfiguration("detoolkit").get("command");
  const options = { documentSelector: [{ language: "dex" }] };
  client = new LanguageClient("detoolkit", { command, args: ["lsp"] }, options);
  return client.start();
};

exports.deactivate = () => client?.stop();
