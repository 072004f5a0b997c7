// A minifier shortens variables and #private names. It cannot know that a member was `private` in TypeScript, so every
// bundle would spell those out. #private itself will not do: for older browsers it is compiled to WeakMaps, which are slow.
import { readFileSync, writeFileSync } from "node:fs";
import ts from "typescript";

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/** Gives private and protected members short names. `files` has the path of each source and of its JavaScript. */
export function shortenPrivateNames(files) {
  const classes = files.flatMap(([source, compiled]) => {
    const emitted = classesIn(parse(compiled));
    return classesIn(parse(source)).map((declared) => ({
      declared,
      emitted: emitted.find(({ name }) => name.text === declared.name.text),
    }));
  });
  const roots = classes.map((type) => rootOf(type, classes));
  const edits = [...new Set(roots)].flatMap((root) => editsIn(classes.filter((_, i) => roots[i] === root)));

  const texts = new Map();
  for (const { node, replacement } of edits.sort((a, b) => b.node.pos - a.node.pos)) {
    const file = node.getSourceFile();
    const text = texts.get(file.fileName) ?? file.text;
    texts.set(file.fileName, text.slice(0, node.getStart()) + replacement + text.slice(node.end));
  }
  for (const [path, text] of texts) writeFileSync(path, text);
}

/** The topmost of our classes that `type` extends, or `type` itself. */
function rootOf(type, classes) {
  const clause = type.declared.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
  const parentName = clause?.types[0].expression.getText();
  const parents = classes.filter(({ declared }) => declared.name.text === parentName);
  if (parents.length > 1) throw new Error(`${parentName} is extended, and two classes have that name. Rename one`);
  return parents.length === 0 ? type : rootOf(parents[0], classes);
}

/** A class and all its subclasses are renamed together, as their members meet in one object. */
function editsIn(family) {
  const members = family.flatMap(({ declared }) => membersOf(declared));
  const publicNames = members.filter((member) => !isHidden(member)).map(({ name }) => name?.text);
  const names = new Set(members.map(({ name }) => name?.text).filter((name) => !publicNames.includes(name)));
  const types = family.map(({ emitted }) => emitted);
  const properties = types.flatMap((type) => nodesIn(type)).filter((node) => ts.isIdentifier(node) && holderOf(node));
  const renamed = [...names]
    .map((name) => properties.filter(({ text }) => text === name))
    // Another object with a property of the same name may or may not be of this family, so such a name stays.
    .filter((uses) => uses.every((use) => isOwn(holderOf(use), types)))
    // The commonest member of every class gets the same name, and so on, which compresses well.
    .sort((a, b) => b.length - a.length);
  return renamed.flatMap((uses, place) =>
    uses.map((node) => {
      const isShorthand = ts.isBindingElement(node.parent) && !node.parent.propertyName;
      return { node, replacement: (LETTERS[place] ?? `_${place}`) + (isShorthand ? `: ${node.text}` : "") };
    }),
  );
}

/** With those that are declared as parameters of the constructor. */
function membersOf({ members }) {
  return members.flatMap((member) =>
    ts.isConstructorDeclaration(member)
      ? member.parameters.filter((parameter) => ts.isParameterPropertyDeclaration(parameter, member))
      : [member],
  );
}

function isHidden(member) {
  return ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier;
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

/** Whether `holder` is one of the classes, or its `this` or `super` and not that of a function or an object inside it. */
function isOwn(holder, types) {
  if (![ts.SyntaxKind.ThisKeyword, ts.SyntaxKind.SuperKeyword].includes(holder.kind)) return types.includes(holder);
  const bindsThis = (node) => ts.isClassElement(node) || (ts.isFunctionLike(node) && !ts.isArrowFunction(node));
  return types.includes(ts.findAncestor(holder, bindsThis).parent);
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
