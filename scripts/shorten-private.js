// A minifier shortens variables and #private names. It cannot know that a member was `private` in TypeScript, so every
// bundle would spell those out. #private itself will not do: for older browsers it is compiled to WeakMaps, which are slow.
import { readFileSync, writeFileSync } from "node:fs";
import ts from "typescript";

/** Gives the private members of each class short names. `files` has the path of each source and of its JavaScript. */
export function shortenPrivateNames(files) {
  const classesByFile = files.map(([source]) => classesIn(parse(source)));
  const allClasses = classesByFile.flat();
  for (const [i, [, compiled]] of files.entries()) {
    const file = parse(compiled);
    const edits = classesByFile[i].flatMap((declared) => {
      const type = classesIn(file).find(({ name }) => name.text === declared.name.text);
      return editsIn(type, privateNamesOf(declared), depthOf(declared, allClasses));
    });
    let { text } = file;
    for (const { node, replacement } of edits.sort((a, b) => b.node.pos - a.node.pos)) {
      text = text.slice(0, node.getStart()) + replacement + text.slice(node.end);
    }
    writeFileSync(compiled, text);
  }
}

function editsIn(type, names, depth) {
  const properties = nodesIn(type).filter((node) => ts.isIdentifier(node) && holderOf(node));
  // Another object with a property of the same name may or may not be of this class, so such a name stays.
  const renamed = names
    .map((name) => properties.filter(({ text }) => text === name))
    .filter((uses) => uses.every((use) => isOwn(holderOf(use), type)));
  return renamed.flatMap((uses, place) =>
    uses.map((node) => {
      const isShorthand = ts.isBindingElement(node.parent) && !node.parent.propertyName;
      return { node, replacement: shortName(place, depth) + (isShorthand ? `: ${node.text}` : "") };
    }),
  );
}

/** Every class begins with the same names, which compresses well. A subclass has others than those above it. */
function shortName(place, depth) {
  const letter = "abcdefghijklmnopqrstuvwxyz"[place] ?? `z${place}`;
  return depth === 0 ? letter : letter.toUpperCase() + "_".repeat(depth - 1);
}

/** How many classes are above `type`. Where several have its parent's name, the deepest counts. */
function depthOf(type, allClasses) {
  const clause = type.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
  if (!clause) return 0;
  const parents = allClasses.filter(({ name }) => name.text === clause.types[0].expression.getText());
  return 1 + Math.max(0, ...parents.map((parent) => depthOf(parent, allClasses)));
}

/** With those that are declared as parameters of the constructor. */
function privateNamesOf({ members }) {
  const all = members.flatMap((member) => (ts.isConstructorDeclaration(member) ? member.parameters : [member]));
  const isPrivate = (member) => ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
  return [...new Set(all.filter(isPrivate).map(({ name }) => name.text))];
}

/** For a name that stands for a property: the expression that has the property, or the class that declares it. */
function holderOf(name) {
  const { parent } = name;
  if (ts.isPropertyAccessExpression(parent) && parent.name === name) return parent.expression;
  if (ts.isClassElement(parent) && parent.name === name) return parent.parent;
  const isPicked = ts.isBindingElement(parent) && (parent.propertyName ?? parent.name) === name;
  if (!isPicked || !ts.isObjectBindingPattern(parent.parent)) return undefined;
  const declaration = parent.parent.parent;
  return (ts.isVariableDeclaration(declaration) && declaration.initializer) || declaration;
}

/** Whether `holder` is the class, or its `this` and not that of a function or an object inside it. */
function isOwn(holder, type) {
  if (holder.kind !== ts.SyntaxKind.ThisKeyword) return holder === type;
  const bindsThis = (node) => ts.isClassElement(node) || (ts.isFunctionLike(node) && !ts.isArrowFunction(node));
  return ts.findAncestor(holder, bindsThis).parent === type;
}

function parse(file) {
  return ts.createSourceFile(file, readFileSync(file, "utf8"), ts.ScriptTarget.Latest, true);
}

function classesIn(file) {
  return nodesIn(file).filter(ts.isClassDeclaration);
}

function nodesIn(root, nodes = []) {
  nodes.push(root);
  ts.forEachChild(root, (child) => void nodesIn(child, nodes));
  return nodes;
}
