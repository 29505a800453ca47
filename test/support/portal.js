import { connectionTypes } from './app.js'

// A small research portal with every kind of relation, and every kind of bad reference.

export const portalTables = `
  create table taxonomy (uid integer primary key, name varchar(100), featured varchar(100));
  create table discipline (
    uid integer primary key, name varchar(100), taxonomy integer, parent integer
  );
  create table expert (
    uid integer primary key, given_name varchar(100), family_name varchar(100),
    born integer, primary_discipline integer, disciplines integer
  );
  create table expert_discipline_mm (uid_local integer, uid_foreign integer, sorting integer);
`

export const portalRows = `
  insert into taxonomy values
    (3, 'Arts', '0'), (1, 'Sciences', '3, 1,,99,3'), (2, 'Languages', ''), (4, 'Empty', null);
  insert into discipline values
    (3, 'Geology', 1, 1), (1, 'Physics', 1, 0), (2, 'Latin', 2, null), (4, 'Optics', 1, 3),
    (5, 'Lost', 99, 5), (0, 'Zero', 0, 0);
  insert into expert values
    (2, 'Ben', 'Zorn', 1970, 2, 1), (1, 'Ada', 'Ärger', 1980, 1, 3), (3, 'Cy', 'Abel', null, 0, 0),
    (4, 'Di', null, 1970, 99, null), (5, 'Ed', 'Zorn', 1960, null, 2), (6, 'Flo', 'Baum 10', null, 4, 0),
    (7, 'Gus', 'Baum 9', 1970, 4, 0);
  insert into expert_discipline_mm values
    (1, 1, 2), (1, 4, 1), (1, 3, 3), (2, 2, 1), (5, 99, 1), (5, 0, 2), (5, 1, 3);
`

const PAGE = 'first: Int, after: String, last: Int, before: String'

export const portalSdl = `
  type Query {
    experts(familyName: String, born: Int, sortBy: String): [Expert]
    expert(uid: ID): Expert
    expertsConnection(born: Int, sortBy: String, ${PAGE}): ExpertConnection
    disciplines: [Discipline]
    discipline(uid: Int!): Discipline
    taxonomies: [Taxonomy]
  }
  type Taxonomy { uid: Int!  name: String  disciplines: [Discipline]  featured: [Discipline] }
  type Discipline {
    uid: Int!  name: String  taxonomy: Taxonomy  parent: Discipline  children: [Discipline]
    experts: [Expert]
  }
  type Expert {
    uid: Int!  givenName: String  familyName: String  born: Int
    primaryDiscipline: Discipline  disciplines(name: String): [Discipline]
  }
  ${connectionTypes('Expert')}
`

const junction = { storageType: 'mmTable', mmTable: 'expert_discipline_mm' }

export const portalConfig = {
  tableMapping: {
    experts: 'expert',
    expert: 'expert',
    expertsConnection: 'expert',
    disciplines: 'discipline',
    discipline: 'discipline',
    taxonomies: 'taxonomy',
  },
  relations: {
    Taxonomy: {
      disciplines: {
        targetType: 'Discipline',
        storageType: 'foreignKey',
        foreignKeyField: 'taxonomy',
      },
      featured: { targetType: 'disciplines', storageType: 'commaSeparated' },
    },
    Discipline: {
      taxonomy: { targetType: 'Taxonomy' },
      parent: { targetType: 'Discipline' },
      children: { targetType: 'Discipline', storageType: 'foreignKey', foreignKeyField: 'parent' },
      experts: {
        targetType: 'Expert',
        ...junction,
        mmSourceField: 'uid_foreign',
        mmTargetField: 'uid_local',
      },
    },
    Expert: {
      primaryDiscipline: { targetType: 'Discipline' },
      disciplines: { targetType: 'Discipline', ...junction },
    },
  },
  sorting: { comparator: 'locale' },
}

/** Fills a database, and returns the options for `startApp`. */
export async function createPortal(database) {
  await database.run(portalTables + portalRows)
  return { db: database.db, sdl: portalSdl, config: portalConfig }
}

/** Those options with further SDL and settings. */
export function extendPortal(portal, sdl, config = {}) {
  const { tableMapping, relations } = portal.config
  const merged = { ...relations }
  for (const [type, fields] of Object.entries(config.relations ?? {})) {
    merged[type] = { ...merged[type], ...fields }
  }
  return {
    ...portal,
    sdl: portal.sdl + sdl,
    config: {
      ...portal.config,
      ...config,
      tableMapping: { ...tableMapping, ...config.tableMapping },
      relations: merged,
    },
  }
}
