import { getNamedType, isInputObjectType, type GraphQLError } from 'graphql'
import { clientError } from '../api/errors.js'
import { describeKindMisfit } from '../values/fit.js'
import { keyFieldsOf } from './key-fields.js'
import type { Aggregate, Entity, Model, Mutation } from './model.js'

// At the start, a field without a column is a warning that someone reads, and then gives null. After a
// migration nobody is looking, so a field that an earlier model served and this one cannot is an error.

/** The fields that are served from one table, or without one, under one type. */
interface Offer {
  readonly typeName: string
  readonly tableName: string | undefined
  /** Of each field: what the field is called in errors, such as `Post.title`. */
  readonly fields: ReadonlyMap<string, string>
  /** How many tests and values tell the type's rows from the table's others. */
  readonly typeTestCount: number
}

/** All that any model of an app has served so far. */
export type Offers = ReadonlyMap<string, Offer>

/** What a model lacks of that. Entities and aggregates have their own part in `lost`. */
export interface Losses {
  readonly offers: Offers
  /** By names such as `Post.title`. */
  readonly fields: ReadonlyMap<string, GraphQLError>
  /** The tables whose rows can no longer be told apart as they were, each with the type that it concerns. */
  readonly closedTables: ReadonlyMap<string, string>
}

/** Parts a field's name from what the field depends on, such as the key behind a global id. */
const ON = '@'

export function findLosses(model: Model, earlier: Offers = new Map(), hasRules = false): Losses {
  const current = currentOffers(model)
  const offers = new Map<string, Offer>(current)
  const fields = new Map<string, GraphQLError>()
  const closedTables = new Map<string, string>()

  for (const [key, before] of earlier) {
    const now = current.get(key)
    for (const [name, label] of before.fields) {
      if (now?.fields.has(name)) continue
      const error = noLongerFits(`The field ${label}`)
      fields.set(label, error)
      now?.lost?.set(name.split(ON)[0]!, error)
    }
    // A type that is gone takes its access rules with it, and they guarded the table's rows.
    const isOpened = now ? now.typeTestCount < before.typeTestCount : hasRules
    if (isOpened && before.tableName) closedTables.set(before.tableName, before.typeName)
    offers.set(key, {
      typeName: before.typeName,
      tableName: before.tableName,
      fields: new Map([...before.fields, ...(now?.fields ?? [])]),
      typeTestCount: Math.max(before.typeTestCount, now?.typeTestCount ?? 0),
    })
  }
  return { offers, fields, closedTables }
}

/** The cause names columns, so it is for the log alone. */
export function noLongerFits(subject: string): GraphQLError {
  return clientError(
    'DATABASE_ERROR',
    `${subject} no longer fits the database, which has changed. The server's log says how`,
  )
}

type CurrentOffer = Offer & Partial<Pick<Entity, 'lost'>>

function currentOffers(model: Model): Map<string, CurrentOffer> {
  const { schema, entities, tableEntities, abstractEntities, aggregates, roots, mutations } = model
  const withoutTable = [...entities.values()].filter(({ table }) => !table)
  const usableRoots = [...roots].flatMap(([name, collection]) => (collection ? name : []))
  const offers: CurrentOffer[] = [
    rootOffer(schema.getQueryType()?.name, usableRoots),
    rootOffer(
      schema.getMutationType()?.name,
      [...mutations].flatMap((entry) => servedNamesOf(...entry, model)),
    ),
    ...[...tableEntities, ...abstractEntities, ...withoutTable].map((entity) =>
      entityOffer(entity, model),
    ),
    ...[...aggregates.values()].map(aggregateOffer),
  ]
  return new Map(offers.map((offer) => [`${offer.typeName} ${offer.tableName}`, offer]))
}

function rootOffer(typeName = '', names: readonly string[]): CurrentOffer {
  const fields = new Map(names.map((name) => [name, `${typeName}.${name.split(ON)[0]}`]))
  return { typeName, tableName: undefined, fields, typeTestCount: 0 }
}

/** A save whose input no longer names the key would insert a second row where it used to update. */
function servedNamesOf(
  name: string,
  { action, entity, conflict }: Mutation,
  { schema }: Model,
): string[] {
  const { args } = schema.getMutationType()!.getFields()[name]!
  const input = getNamedType(args.find((argument) => argument.name === 'input')?.type)
  const findsByKey = action !== 'create' && !conflict && isInputObjectType(input)
  const namesKey = findsByKey && keyFieldsOf(entity).some((key) => key.name in input.getFields())
  return namesKey ? [name, `${name}${ON}key`] : [name]
}

function entityOffer(entity: Entity, { nodeFields }: Model): CurrentOffer {
  const { type, table, node, typeTests, members = [], lost } = entity
  const fields = new Map(servedFieldsOf(entity).map((name) => [name, `${type.name}.${name}`]))
  if (node && (nodeFields.size > 0 || !entity.fields.has('id')))
    // With another key, the ids that clients hold would name other rows.
    fields.set(
      ['id', node.prefix, ...table!.key.map(({ name }) => name)].join(ON),
      `${type.name}.id`,
    )
  const tests = [...typeTests, ...members.map(({ test }) => test)]
  const typeTestCount = tests.reduce((count, { values }) => count + 1 + values.length, 0)
  return { typeName: type.name, tableName: table?.reference, fields, typeTestCount, lost }
}

function servedFieldsOf({ type, fields, collections, branches }: Entity): string[] {
  const fitting = [...fields.values()].filter(
    ({ name, column, isTransformed }) =>
      column.isReadable !== false &&
      (isTransformed || !describeKindMisfit(column, type.getFields()[name]!.type)),
  )
  return [...fitting.map(({ name }) => name), ...collections.keys(), ...branches.keys()]
}

function aggregateOffer({ type, measures, key, lost }: Aggregate): CurrentOffer {
  const figures = [...measures].filter(([, { column }]) => column.isReadable !== false)
  const paths = [
    ...figures.map(([path]) => path),
    ...(key ? servedFieldsOf(key).map((name) => `key.${name}`) : []),
  ]
  const fields = new Map(paths.map((path) => [path, `${type.name}.${path}`]))
  return { typeName: type.name, tableName: undefined, fields, typeTestCount: 0, lost }
}
