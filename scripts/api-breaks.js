// Finds what a later API report does to a released one, other than add to it. Assignability cannot tell: it takes a new
// error code for a break, and a dropped option for none. So the released syntax tree must be found within the later one.
import ts from "typescript";

/** Programs get these from the package and never make them, so they may gain members that are not optional. */
const ONLY_WE_MAKE =
  /^((Async|Disk|Sqlite)?Store|(Async)?CacheControls|MethodControls|(Function|Store)Stats|Inspection|Explanation|Memoized(Batch|Stream))$/;

/** Later types that are an addition, though their shape does not show it, each with the released type it stands for. */
const EQUIVALENTS = {
  // It differs only for a method that gives an async iterable, which only @CachedStream can store.
  "AsStored<Member>": "Member",
  // Whatever has a prototype, as every class has, or a definition.
  ListedType: "abstract new (...args: never[]) => unknown",
};

/** The names of the exports of `released` that `later` has dropped or changed. Both are the text of a report. */
export function apiBreaks(released, later) {
  const [before, after] = [declarationsIn(released), declarationsIn(later)];
  const comparison = new Comparison(before, after);
  return [...before]
    .filter(([, nodes]) => isExported(nodes[0]))
    .filter(([name]) => !after.get(name)?.every(isExported) || !comparison.keepsDeclaration(name, name))
    .map(([name]) => name);
}

/** By name. A function has one for each overload. */
function declarationsIn(report) {
  const source = ts.createSourceFile("report.d.ts", /```ts\n([^]*)```/.exec(report)[1], ts.ScriptTarget.Latest, true);
  const declarations = new Map();
  for (const node of source.statements) {
    const name = (node.declarationList?.declarations[0] ?? node).name?.text;
    if (name) declarations.set(name, [...(declarations.get(name) ?? []), node]);
  }
  return declarations;
}

const isExported = (node) => node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword) ?? false;
const isOptional = (node) => Boolean(node.questionToken ?? node.dotDotDotToken ?? node.default);
const isNullish = (node) => /^(undefined|null)$/.test(node.getText());
const alternativesOf = (node) => (ts.isUnionTypeNode(node) ? [...node.types] : [node]);
const referredName = (node) => (ts.isTypeReferenceNode(node) ? node.typeName.getText() : undefined);

/** Whether it is the type of a parameter or of an option, which a program gives and does not get. */
function isInput(node) {
  const owner = ts.findAncestor(node.parent, (each) => !ts.isTypeNode(each) || ts.isFunctionLike(each));
  return ts.isParameter(owner) || (ts.isPropertySignature(owner) && isOptional(owner));
}

/** An interface's or a class's own and inherited members. */
function membersOf(node, declarations) {
  const inherited = (node.heritageClauses ?? []).flatMap(({ types }) =>
    types.flatMap(({ expression, typeArguments }) => {
      const [base, omitted] = expression.text === "Omit" ? typeArguments : [expression];
      const [declaration] = declarations.get(referredName(base) ?? base.text) ?? [];
      // One from outside the package stands for all of its members.
      if (!declaration) return [base];
      const members = membersOf(declaration, declarations);
      return members.filter(({ name }) => !omitted?.getText().includes(`"${name?.getText()}"`));
    }),
  );
  return [...node.members, ...inherited];
}

function childrenOf(node) {
  const children = [];
  const comparedApart = [node.typeParameters, node.parameters, node.members, node.heritageClauses];
  const add = (child) => {
    const isParameterName = ts.isParameter(node) && child === node.name;
    if (!isParameterName && child !== node.questionToken && child.kind !== ts.SyntaxKind.ExportKeyword)
      children.push(child);
  };
  ts.forEachChild(node, add, (list) => void (comparedApart.includes(list) || list.forEach(add)));
  return children;
}

class Comparison {
  /** Pairs of names. One that is being compared counts as kept, since a type may refer to itself. */
  #verdicts = new Map();

  constructor(before, after) {
    this.before = before;
    this.after = after;
  }

  keepsDeclaration(name, laterName) {
    const pair = `${name} ${laterName}`;
    if (!this.#verdicts.has(pair)) {
      this.#verdicts.set(pair, true);
      this.#verdicts.set(pair, this.#keepsEach(this.before.get(name), this.after.get(laterName) ?? []));
    }
    return this.#verdicts.get(pair);
  }

  #keepsEach(nodes, laterNodes) {
    return nodes.every((node) => laterNodes.some((later) => this.#keeps(node, later)));
  }

  #keeps(node, later) {
    if (EQUIVALENTS[later.getText()] === node.getText()) return true;
    if (ts.isParenthesizedTypeNode(node)) return this.#keeps(node.type, later);
    if (ts.isParenthesizedTypeNode(later)) return this.#keeps(node, later.type);
    if (ts.isUnionTypeNode(node) || ts.isUnionTypeNode(later)) return this.#keepsAlternatives(node, later);
    if (this.before.has(referredName(node))) return this.#keepsReference(node, later);
    const [alias] = this.after.get(referredName(later)) ?? [];
    if (alias?.type && !alias.typeParameters) return this.#keeps(node, alias.type);

    if (node.kind !== later.kind || node.operator !== later.operator || node.text !== later.text) return false;
    if (isOptional(node) !== isOptional(later) && !(ts.isParameter(node) && isOptional(later))) return false;
    // The name of a declaration has been matched, or is one that no program can use.
    const [children, laterChildren] = [node, later].map((each) =>
      childrenOf(each).filter((child) => !ts.isSourceFile(each.parent) || child !== each.name),
    );
    return (
      children.length === laterChildren.length &&
      this.#keepsList(children, laterChildren) &&
      this.#keepsList(node.typeParameters, later.typeParameters) &&
      this.#keepsList(node.parameters, later.parameters) &&
      (!node.members || this.#keepsMembers(node, later))
    );
  }

  #keepsList(nodes = [], laterNodes = []) {
    const isKept = (node, i) => i < laterNodes.length && this.#keeps(node, laterNodes[i]);
    return nodes.every(isKept) && laterNodes.slice(nodes.length).every(isOptional);
  }

  #keepsAlternatives(node, later) {
    const [alternatives, laterAlternatives] = [alternativesOf(node), alternativesOf(later)];
    if (!this.#keepsEach(alternatives, laterAlternatives)) return false;
    // A program is ready for another kind of event or error, but not for nothing where it used to get something.
    const addsNothingness = laterAlternatives.filter(isNullish).length > alternatives.filter(isNullish).length;
    return isInput(node) || (alternatives.length > 1 && !addsNothingness);
  }

  #keepsReference(node, later) {
    const [name, laterName] = [referredName(node), referredName(later)];
    if (!this.#keepsList(node.typeArguments, later.typeArguments)) return false;
    // An export is compared once, under its own name.
    return isExported(this.before.get(name)[0]) ? name === laterName : this.keepsDeclaration(name, laterName);
  }

  #keepsMembers(node, later) {
    const [members, laterMembers] = [membersOf(node, this.before), membersOf(later, this.after)];
    const names = members.map(({ name }) => name?.getText());
    const added = laterMembers.filter(({ name }) => !names.includes(name?.getText()));
    const mayRequireMore = ts.isClassDeclaration(node) || ONLY_WE_MAKE.test(node.name?.text);
    return this.#keepsEach(members, laterMembers) && (mayRequireMore || added.every(isOptional));
  }
}
