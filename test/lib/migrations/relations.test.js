import { engine } from '../../support/database.js'
import { rename, startOn, unfit } from '../../support/migrating.js'
import t from '../../support/tap.js'

// Each row's `number` is another row's `id`, so a relation that went by it would give the wrong rows.
const script = `
  create table team (id integer, number integer not null, name varchar(9), constraint team_pkey primary key (id));
  create table player (id integer primary key, name varchar(9), team_id integer, liked varchar(9));
  create table fan_of (player_id integer, team_id integer, sorting integer);
  insert into team values (1, 2, 'Reds'), (2, 1, 'Blues');
  insert into player values (1, 'Ada', 1, '1'), (2, 'Bo', 2, '2');
  insert into fan_of values (1, 2, 1), (1, 1, 2);`

const junction = { storageType: 'mmTable', mmTable: 'fan_of' }
const config = {
  tableMapping: { players: 'player', teams: 'team' },
  relations: {
    Player: {
      team: { targetType: 'Team', sourceField: 'team_id' },
      liked: { targetType: 'Team', storageType: 'commaSeparated' },
      follows: {
        targetType: 'Team',
        ...junction,
        mmSourceField: 'player_id',
        mmTargetField: 'team_id',
      },
    },
    Team: {
      players: { targetType: 'Player', storageType: 'foreignKey', foreignKeyField: 'team_id' },
      fans: {
        targetType: 'Player',
        ...junction,
        mmSourceField: 'team_id',
        mmTargetField: 'player_id',
      },
    },
  },
}
const sdl = `
  type Team { name: String  players: [Player!]  fans: [Player!] }
  type Player { name: String  team: Team  liked: [Team!]  follows: [Team!] }
  type Query { players(name: String): [Player!]!  teams(name: String): [Team!]! }`

const ofAda = (field) => `{ players(name: "Ada") { ${field} { name } } }`
const ofReds = (field) => `{ teams(name: "Reds") { ${field} { name } } }`
const moveKeyTo = (column) => `
  alter table team drop ${engine === 'mysql' ? 'primary key' : 'constraint team_pkey'};
  alter table team add constraint team_pkey primary key (${column});`

t.test('no relation follows a key to a column that its references do not mean', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate(moveKeyTo('number'))
  await api.app.typograph.refresh()
  for (const field of ['team', 'liked', 'follows'])
    t.equal(await ask(ofAda(field)), unfit(`Player.${field}`))
  for (const field of ['players', 'fans']) t.equal(await ask(ofReds(field)), unfit(`Team.${field}`))

  await migrate(moveKeyTo('id'))
  await api.app.typograph.refresh()
  t.same(await ask(ofAda('team')), { players: [{ team: { name: 'Reds' } }] })
})

t.test('it follows once a foreign key leads there', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate(`${moveKeyTo('number')}
    update player set team_id = 3 - team_id;
    alter table player add foreign key (team_id) references team (number);`)
  await api.app.typograph.refresh()
  t.same(await ask(ofAda('team')), { players: [{ team: { name: 'Reds' } }] })
  t.same(await ask(ofReds('players')), { teams: [{ players: [{ name: 'Ada' }] }] })
  t.equal(await ask(ofAda('follows')), unfit('Player.follows'))
})

t.test('an access rule that goes through such a relation refuses', async (t) => {
  const access = { red: { Player: { read: { where: { team: { name: 'Reds' } } } } } }
  const { api, ask, migrate } = await startOn(t, script, {
    sdl,
    config: { ...config, access },
    authorize: undefined,
    identify: () => ({ role: 'red' }),
  })
  t.same(await ask('{ players { name } }'), { players: [{ name: 'Ada' }] })
  await migrate(moveKeyTo('number'))
  await api.app.typograph.refresh()
  t.match(await ask('{ players { name } }'), /^The rule by which the role "red" may read Player/)
})

t.test('a relation does not change its order when the sorting column goes', async (t) => {
  const { ask, migrate } = await startOn(t, script, { sdl, config })
  const sorted = { players: [{ follows: [{ name: 'Blues' }, { name: 'Reds' }] }] }
  t.same(await ask(ofAda('follows')), sorted)
  await migrate(rename('fan_of', 'sorting', 'place'))
  t.equal(await ask(ofAda('follows')), unfit('Player.follows'))
  await migrate(rename('fan_of', 'place', 'sorting'))
  t.same(await ask(ofAda('follows')), sorted)
})
